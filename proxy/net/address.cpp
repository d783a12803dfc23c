#include "proxy/net/address.h"

#include <algorithm>
#include <charconv>
#include <climits>
#include <cstring>

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netinet/in.h>
#include <unistd.h>

namespace tollgate::net {

namespace {

constexpr std::array<std::uint8_t, 12> v4_prefix = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr std::size_t longest_host = 254;

IpAddress from_v4(const in_addr& v4) {
  IpAddress address;
  std::ranges::copy(v4_prefix, address.bytes.begin());
  std::memcpy(&address.bytes[v4_prefix.size()], &v4, sizeof v4);
  return address;
}

template <typename Number>
std::optional<Number> parse_number(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) return {};
  return number;
}

std::optional<std::string> parse_host(std::string_view text) {
  if (text.starts_with('[') && text.ends_with(']')) {
    const auto address = IpAddress::parse(text.substr(1, text.size() - 2));
    if (!address || text.find(':') == std::string_view::npos) return {};
    return address->to_string();
  }
  if (text.empty() || text.size() > longest_host) return {};
  // No rule would match it, yet a parent might drop the dots and reach a host that is denied.
  if (text.ends_with("..")) return {};
  std::string host(text);
  for (char& c : host) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    const bool fits = (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9');
    if (!fits && c != '-' && c != '.' && c != '_') return {};
  }
  return host;
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  std::array<char, INET6_ADDRSTRLEN> terminated{};
  if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return {};
  std::ranges::copy(text, terminated.begin());
  if (in_addr v4{}; inet_pton(AF_INET, terminated.data(), &v4) == 1) return from_v4(v4);
  if (IpAddress v6; inet_pton(AF_INET6, terminated.data(), v6.bytes.data()) == 1) return v6;
  return {};
}

IpAddress IpAddress::loopback() {
  return from_v4({.s_addr = htonl(INADDR_LOOPBACK)});
}

bool IpAddress::is_v4() const {
  return std::equal(v4_prefix.begin(), v4_prefix.end(), bytes.begin());
}

bool IpAddress::is_loopback() const {
  if (is_v4()) return bytes[v4_prefix.size()] == IN_LOOPBACKNET;
  return std::memcmp(bytes.data(), &in6addr_loopback, bytes.size()) == 0;
}

std::string IpAddress::to_string() const {
  // For these, inet_ntop takes as long as all the rest of a log line.
  if (is_v4()) return fmt::format("{}.{}.{}.{}", bytes[12], bytes[13], bytes[14], bytes[15]);
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(AF_INET6, bytes.data(), text.data(), text.size());
}

std::optional<Network> Network::parse(std::string_view text) {
  const auto slash = text.find('/');
  const auto base = IpAddress::parse(text.substr(0, slash));
  if (!base) return {};
  const int width = text.find(':') == std::string_view::npos ? 32 : 128;
  const auto bits =
      slash == std::string_view::npos ? width : parse_number<int>(text.substr(slash + 1));
  if (!bits || *bits < 0 || *bits > width) return {};
  return Network{.base = *base, .prefix_bits = *bits + 128 - width};
}

bool Network::contains(const IpAddress& address) const {
  for (int index = 0; index * 8 < prefix_bits; ++index) {
    const int ignored_bits = std::max(0, ((index + 1) * 8) - prefix_bits);
    if ((address.bytes[index] ^ base.bytes[index]) >> ignored_bits != 0) return false;
  }
  return true;
}

SocketAddress SocketAddress::from_native(const sockaddr* native) {
  if (native->sa_family == AF_INET) {
    sockaddr_in v4{};
    std::memcpy(&v4, native, sizeof v4);
    return {.ip = from_v4(v4.sin_addr), .port = ntohs(v4.sin_port)};
  }
  sockaddr_in6 v6{};
  std::memcpy(&v6, native, sizeof v6);
  SocketAddress address{.port = ntohs(v6.sin6_port)};
  std::memcpy(address.ip.bytes.data(), &v6.sin6_addr, sizeof v6.sin6_addr);
  return address;
}

SocketAddress SocketAddress::for_this_host() const {
  if (ip == IpAddress()) return {.ip = IpAddress::parse("::1").value(), .port = port};
  return ip == from_v4({}) ? SocketAddress{.ip = IpAddress::loopback(), .port = port} : *this;
}

SocketAddress::Native SocketAddress::to_native() const {
  Native native;
  const auto fill = [&native](const auto& address) {
    std::memcpy(&native.storage, &address, sizeof address);
    native.length = sizeof address;
  };
  if (ip.is_v4()) {
    sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(port)};
    std::memcpy(&v4.sin_addr, &ip.bytes[v4_prefix.size()], sizeof v4.sin_addr);
    fill(v4);
  } else {
    sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(port)};
    std::memcpy(&v6.sin6_addr, ip.bytes.data(), sizeof v6.sin6_addr);
    fill(v6);
  }
  return native;
}

std::string SocketAddress::to_string() const {
  return Endpoint{.host = ip.to_string(), .port = port}.to_string();
}

std::optional<Endpoint> Endpoint::parse(std::string_view text,
                                        std::optional<std::uint16_t> default_port) {
  const auto colon = text.ends_with(']') ? std::string_view::npos : text.rfind(':');
  const auto digits = colon == std::string_view::npos ? "" : text.substr(colon + 1);
  const auto port = digits.empty() ? default_port : parse_number<std::uint16_t>(digits);
  auto host = parse_host(text.substr(0, colon));
  if (!host || !port) return {};
  return Endpoint{.host = std::move(*host), .port = *port};
}

std::string Endpoint::bracketed_host() const {
  return host.find(':') == std::string::npos ? host : '[' + host + ']';
}

std::string Endpoint::to_string() const {
  return bracketed_host() + ':' + std::to_string(port);
}

std::optional<std::string> own_host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  gethostname(name.data(), HOST_NAME_MAX);
  return parse_host(name.data());
}

}  // namespace tollgate::net
