#include "proxy/rules/store_request.h"

#include <array>
#include <functional>

#include <fmt/core.h>

#include "cost/host_pattern.h"
#include "cost/providers.h"

namespace tollgate::rules {

namespace {

using http::is_one_of;
using http::Parameter;
using http::parameters_of;

std::string decode(std::string_view value) {
  std::string spaced(value);
  std::ranges::replace(spaced, '+', ' ');
  return http::percent_decode(spaced);
}

/// SDKs escape characters that browsers leave alone, and a write by one must reach the other's
/// copy. Those that some store reads differently when they are escaped stay as they came, as does
/// all of a path with a broken escape.
std::string respell(std::string_view path) {
  constexpr std::string_view ambiguous = "/\\.+;";
  std::string spelled;
  for (std::size_t at = 0; at < path.size(); ++at) {
    if (path[at] == '%') {
      const std::string meant = http::percent_decode(path.substr(at, 3));
      if (meant.size() != 1 || at + 1 == path.size()) return std::string(path);
      spelled += meant == "." ? "%2E" : http::percent_encode(meant);
      at += 2;
    } else if (http::is_unreserved(path[at]) || ambiguous.find(path[at]) != std::string::npos) {
      spelled += path[at];
    } else {
      spelled += http::percent_encode(path.substr(at, 1));
    }
  }
  return spelled;
}

/// The XML API's path for the object that a path of GCS's JSON API leads to, if it leads to one.
std::optional<std::string> xml_path_of(std::string_view path) {
  constexpr std::string_view buckets = "/storage/v1/b/";
  constexpr std::string_view objects = "/o/";
  const std::size_t bucket_end = path.find('/', buckets.size());
  if (!path.starts_with(buckets) || bucket_end == std::string_view::npos ||
      !path.substr(bucket_end).starts_with(objects))
    return {};
  const std::string_view rest = path.substr(bucket_end + objects.size());
  std::string name(rest.substr(0, rest.find('/')));
  for (std::size_t at = 0; (at = name.find("%2F", at)) != std::string::npos;)
    name.replace(at, 3, "/");
  return fmt::format("/{}/{}", path.substr(buckets.size(), bucket_end - buckets.size()), name);
}

bool starts_with(std::string_view name, std::string_view prefix) {
  return http::equals_ignoring_case(name.substr(0, prefix.size()), prefix);
}

/// What follows `X-Amz-`, or its twin `X-Goog-`; empty for any other name.
std::string_view after_vendor(std::string_view name) {
  for (const std::string_view prefix : {"x-amz-", "x-goog-"}) {
    if (starts_with(name, prefix)) return name.substr(prefix.size());
  }
  return {};
}

bool is_signature(std::string_view name) {
  return is_one_of(name, {"Signature", "sig"}) || is_one_of(after_vendor(name), {"Signature"});
}

/// Whether a parameter concerns who is asking, or on what condition, and not which bytes come.
bool leaves_content_alone(StoreKind kind, std::string_view name) {
  if (kind == StoreKind::azure) {
    return is_one_of(
        name, {"saoid",   "scid", "sdd",   "sduoid", "se",    "ses",   "si",     "sig", "sip",
               "skdutid", "ske",  "skoid", "sks",    "skt",   "sktid", "skv",    "sp",  "spr",
               "sr",      "srt",  "ss",    "st",     "suoid", "sv",    "timeout"});
  }
  if (kind == StoreKind::gcs &&
      is_one_of(name,
                {"access_token", "GoogleAccessId", "ifGenerationMatch", "ifMetagenerationMatch",
                 "key", "prettyPrint", "projection", "quotaUser", "userProject"})) {
    return true;
  }
  return is_one_of(name, {"AWSAccessKeyId", "Expires", "Signature", "x-id"}) ||
         is_one_of(
             after_vendor(name),
             {"Algorithm", "Checksum-Mode", "Content-Sha256", "Credential", "Date",
              "Expected-Bucket-Owner", "Expires", "Region-Set", "Request-Payer", "S3session-Token",
              "Security-Token", "Signature", "SignedHeaders", "User-Agent"});
}

bool selects_version(StoreKind kind, std::string_view name) {
  if (kind == StoreKind::gcs) return is_one_of(name, {"generation"});
  return is_one_of(name, {"versionId"}) ||
         (kind == StoreKind::azure && is_one_of(name, {"snapshot"}));
}

bool names_operation(std::string_view name) {
  return is_one_of(name, {"acl",       "attributes", "comp",          "continuation-token",
                          "cors",      "delimiter",  "encoding-type", "legal-hold",
                          "lifecycle", "list-type",  "location",      "marker",
                          "max-keys",  "policy",     "prefix",        "restype",
                          "retention", "tagging",    "torrent",       "uploadId",
                          "uploads",   "versioning", "versions"});
}

/// The field that a parameter overrides, or nothing. Content-Encoding is left out: with that
/// overridden, nothing would show which form of the object came.
std::string_view overridden_field(StoreKind kind, std::string_view name) {
  struct Override {
    std::string_view field, parameter, azure_parameter;
  };
  static constexpr auto overrides = std::to_array<Override>({
      {"Cache-Control", "response-cache-control", "rscc"},
      {"Content-Disposition", "response-content-disposition", "rscd"},
      {"Content-Language", "response-content-language", "rscl"},
      {"Content-Type", "response-content-type", "rsct"},
      {"Expires", "response-expires", ""},
  });
  const auto* found = std::ranges::find(
      overrides, name,
      kind == StoreKind::azure ? &Override::azure_parameter : &Override::parameter);
  return found == overrides.end() || name.empty() ? "" : found->field;
}

bool is_printable(std::string_view text) {
  return !text.empty() && http::trim(text) == text &&
         std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; });
}

class Reader {
 public:
  Reader(StoreKind kind, const http::Request& request, const http::Url& url)
      : result_{.kind = kind},
        request_(request),
        path_(respell(std::string_view(url.path).substr(0, url.path.find('?')))),
        parameters_(parameters_of(url.path)) {}

  StoreRequest read() && {
    read_path();
    for (const Parameter& parameter : parameters_) read_parameter(parameter);
    for (const http::Field field : request_.headers) read_field(field);
    read_signature();
    if (result_.json_api && !wants_media_) refuse(Reason::store_operation);
    // A store ignores the overrides of an unsigned request, and so must not seem to obey them.
    if (!result_.overrides.empty() && !result_.is_signed) refuse(Reason::unknown_parameter);
    if (result_.names_part && request_.headers.contains("Range")) refuse(Reason::store_operation);
    if (result_.personal && request_.method == "HEAD") refuse(Reason::store_head);
    if (!request_.is_safe()) list_changes();
    return std::move(result_);
  }

 private:
  void refuse(Reason reason) {
    if (result_.bypass == Reason::none || result_.bypass == Reason::unknown_parameter) {
      result_.bypass = reason;
    }
  }

  void read_path() {
    if (result_.kind == StoreKind::gcs) {
      if (path_.starts_with("/download/storage/v1/b/")) path_.erase(0, sizeof "/download" - 1);
      result_.json_api = path_.starts_with("/storage/v1/b/");
    }
    result_.resource = path_;
    if (path_.ends_with('/')) refuse(Reason::store_operation);
  }

  void select(std::string_view text) {
    result_.resource.append(result_.resource.size() == path_.size() ? "?" : "&").append(text);
  }

  // Names are not decoded, so one that is spelled oddly counts as unknown.
  void read_parameter(const Parameter& parameter) {
    const auto [text, name, value] = parameter;
    const StoreKind kind = result_.kind;
    if (selects_version(kind, name)) {
      select(text);
      return;
    }
    result_.personal = true;
    result_.is_signed = result_.is_signed || is_signature(name);
    if (is_one_of(after_vendor(name), {"SignedHeaders"})) signed_fields_ += ';' + decode(value);

    if (kind == StoreKind::s3 && name == "partNumber") {
      result_.names_part = true;
      select(text);
    } else if (result_.json_api && text == "alt=media") {
      wants_media_ = true;
    } else if (const std::string_view field = overridden_field(kind, name); !field.empty()) {
      const std::string wanted = decode(value);
      if (result_.json_api || result_.overrides.contains(field) || !is_printable(wanted)) {
        refuse(Reason::unknown_parameter);
      }
      result_.overrides.add(field, wanted);
    } else if (!leaves_content_alone(kind, name)) {
      refuse(names_operation(name) ? Reason::store_operation : Reason::unknown_parameter);
    }
  }

  void read_field(const http::Field& field) {
    const std::string_view name = field.name;
    if (after_vendor(name).empty() && !starts_with(name, "x-ms-")) return;
    result_.personal = true;
    if (starts_with(name, "x-amz-server-side-encryption-customer-") ||
        starts_with(name, "x-goog-encryption-") || starts_with(name, "x-ms-encryption-key")) {
      refuse(Reason::customer_key);
    }
    // These have the store add a checksum of its own to the content, or to each range.
    const bool wants_checksum =
        is_one_of(name, {"x-ms-range-get-content-crc64", "x-ms-range-get-content-md5"}) &&
        !is_one_of(field.value, {"false"});
    if (wants_checksum || is_one_of(name, {"x-amz-te", "x-ms-structured-body"})) {
      refuse(Reason::store_checksum);
    }
  }

  void read_signature() {
    for (const http::Field field : request_.headers) {
      if (!http::equals_ignoring_case(field.name, "Authorization")) continue;
      result_.is_signed = true;
      // It covers Range and every condition, present or not.
      if (starts_with(field.value, "SharedKey")) refuse(Reason::signature_forbids);
      constexpr std::string_view label = "SignedHeaders=";
      if (const auto at = field.value.find(label); at != std::string_view::npos) {
        const std::string_view list = field.value.substr(at + label.size());
        signed_fields_.append(";").append(list.substr(0, list.find_first_of(", ")));
      }
    }
    const std::string list = http::to_lower(signed_fields_) + ';';
    const auto covers = [&list](std::string_view text) {
      return list.find(text) != std::string::npos;
    };
    result_.may_change_range = !covers(";range;") && !covers(";if-") && !result_.names_part;
    if (covers(";if-none-match;") && !request_.headers.contains("If-None-Match")) {
      refuse(Reason::signature_forbids);
    }
  }

  /// Whether it is a write that leaves the object's content, headers and readers as they were.
  [[nodiscard]] bool spares_object(const Parameter& parameter) const {
    if (parameter.name == "uploadId") return request_.method != "POST";
    if (parameter.name == "comp") return is_one_of(parameter.value, {"block", "lease", "tags"});
    return is_one_of(parameter.name, {"legal-hold", "retention", "tagging", "uploads"});
  }

  void list_changes() {
    if (std::ranges::any_of(parameters_, std::bind_front(&Reader::spares_object, this))) return;
    result_.changes = {path_};
    if (result_.resource != path_) result_.changes.push_back(result_.resource);
    if (result_.kind != StoreKind::gcs) return;
    const auto name = std::ranges::find(parameters_, "name", &Parameter::name);
    if (path_.starts_with("/upload/storage/v1/b/") && name != parameters_.end()) {
      result_.changes = {path_.substr(sizeof "/upload" - 1) + '/' +
                         http::percent_encode(decode(name->value))};
    }
    if (auto twin = xml_path_of(result_.changes.front()))
      result_.changes.push_back(std::move(*twin));
  }

  StoreRequest result_;
  const http::Request& request_;
  std::string path_;
  std::vector<Parameter> parameters_;
  /// Each name follows a semicolon.
  std::string signed_fields_;
  bool wants_media_ = false;
};

}  // namespace

std::string_view name_of(StoreKind kind) {
  constexpr auto names = std::to_array<std::string_view>({"none", "s3", "gcs", "azure"});
  return names[static_cast<std::size_t>(kind)];
}

StoreKind store_of_host(std::string_view host) {
  const cost::Provider* provider = cost::provider_of_host(host);
  if (provider == nullptr) return StoreKind::none;
  const std::string_view name = provider->tariff.name;
  if (name == "gcs") return StoreKind::gcs;
  if (name == "azure-blob") return StoreKind::azure;
  // Website and CDN endpoints are web servers, and B2 and Oracle have APIs of their own besides.
  const auto has = [host](std::string_view text) {
    return host.find(text) != std::string_view::npos;
  };
  const bool speaks_s3 =
      (name == "aws-s3" && !cost::host_within("s3-website-*.amazonaws.com", host)) ||
      (name == "digitalocean-spaces" && !has(".cdn.digitaloceanspaces.")) ||
      name == "cloudflare-r2" || cost::host_within("s3.*.backblazeb2.com", host) ||
      cost::host_within("compat.objectstorage.*.oraclecloud.com", host);
  return speaks_s3 ? StoreKind::s3 : StoreKind::none;
}

StoreRequest StoreRequest::read(StoreKind kind, const http::Request& request,
                                const http::Url& url) {
  return Reader(kind, request, url).read();
}

bool is_signed_link(std::string_view text) {
  const std::string plain = http::to_lower(http::percent_decode(text));
  return std::ranges::any_of(
      std::initializer_list<std::string_view>{"?sig=", "&sig=", "signature=", "token="},
      [&plain](std::string_view mark) { return plain.find(mark) != std::string::npos; });
}

}  // namespace tollgate::rules
