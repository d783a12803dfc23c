#include "proxy/net/tls/identity.h"

#include <cstdlib>

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace tollgate::net {

namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t largest_file = std::uintmax_t{16} << 20;

[[noreturn]] void refuse(const fs::path& file, std::string_view problem) {
  ERR_clear_error();
  throw TlsError(fmt::format("{}: {}", file.string(), problem));
}

Handle<BIO> open_file(const fs::path& file) {
  std::error_code error;
  const std::uintmax_t size = fs::file_size(file, error);
  if (error) refuse(file, error.message());
  if (size > largest_file) refuse(file, "it is over 16 MiB");
  Handle<BIO> input(BIO_new_file(file.c_str(), "r"));
  if (!input) refuse(file, take_tls_error().message());
  return input;
}

/// Stands in for OpenSSL's prompt on the terminal.
int decline_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* asked) {
  if (asked != nullptr) *static_cast<bool*>(asked) = true;
  return -1;
}

Handle<EVP_PKEY> read_key(const fs::path& file) {
  bool encrypted = false;
  Handle<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(open_file(file).get(), nullptr, decline_passphrase, &encrypted));
  if (!key && encrypted) refuse(file, "the key has a passphrase; remove it with 'openssl pkey'");
  if (!key) refuse(file, "there is no private key in PEM form");
  return key;
}

template <typename Write>
std::string written(Write write) {
  const Handle<BIO> memory(BIO_new(BIO_s_mem()));
  require(memory && write(memory.get()) == 1, "write PEM");
  char* text = nullptr;
  const long size = BIO_get_mem_data(memory.get(), &text);
  return {text, static_cast<std::size_t>(size)};
}

}  // namespace

Certificates read_certificates(const fs::path& file) {
  const Handle<BIO> input = open_file(file);
  Certificates certificates;
  ERR_clear_error();
  while (X509* next = PEM_read_bio_X509_AUX(input.get(), nullptr, decline_passphrase, nullptr)) {
    certificates.emplace_back(next);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    refuse(file, fmt::format("certificate {} is damaged", certificates.size() + 1));
  }
  if (certificates.empty()) {
    refuse(file, "there is no certificate in PEM form; 'openssl x509 -inform der' converts DER");
  }
  // OpenSSL parses extensions on first use, and would write to a certificate that workers share.
  for (const Handle<X509>& each : certificates) X509_check_purpose(each.get(), -1, 0);
  ERR_clear_error();
  return certificates;
}

fs::path system_roots_file() {
  const char* chosen = secure_getenv(X509_get_default_cert_file_env());
  return chosen != nullptr && *chosen != '\0' ? chosen : X509_get_default_cert_file();
}

const Certificates& system_roots() {
  static const Certificates roots = [] {
    try {
      return read_certificates(system_roots_file());
    } catch (const TlsError&) {
      return Certificates();
    }
  }();
  return roots;
}

Handle<X509> share(const Handle<X509>& certificate) {
  X509_up_ref(certificate.get());
  return Handle<X509>(certificate.get());
}

std::string to_pem(const Handle<X509>& certificate) {
  return written([&](BIO* output) { return PEM_write_bio_X509(output, certificate.get()); });
}

Identity Identity::read(const fs::path& certificate_file, const fs::path& key_file) {
  Identity identity{.chain = read_certificates(certificate_file), .key = read_key(key_file)};
  const X509* own = identity.chain.front().get();
  if (X509_check_private_key(own, identity.key.get()) != 1) {
    refuse(key_file,
           "the key is not that of the first certificate in " + certificate_file.string());
  }
  if (X509_cmp_current_time(X509_get0_notAfter(own)) < 0) {
    refuse(certificate_file, "the certificate has expired");
  }
  if (X509_cmp_current_time(X509_get0_notBefore(own)) > 0) {
    refuse(certificate_file, "the certificate is not valid yet");
  }
  return identity;
}

bool Identity::is_for(std::string_view host) const {
  return X509_check_host(chain.front().get(), host.data(), host.size(), 0, nullptr) == 1;
}

std::string Identity::to_pem() const {
  std::string text = written([this](BIO* output) {
    return PEM_write_bio_PrivateKey(output, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  });
  for (const Handle<X509>& certificate : chain) text += net::to_pem(certificate);
  return text;
}

}  // namespace tollgate::net
