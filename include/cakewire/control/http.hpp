// HTTP as the daemon sees it: requests that have been parsed elsewhere, and the responses to them.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace cakewire::control {

inline constexpr std::size_t longest_header_bytes = 8192;
inline constexpr std::size_t longest_body_bytes = 1U << 20U;

/// A header that is absent is empty.
struct Request {
    std::string method{};
    std::string path{};  ///< without the query
    std::string peer{};  ///< the client's address
    std::string host{};
    std::string origin{};
    std::string cookie{};
    std::string authorization{};
    std::string content_type{};
    std::string body{};
};

struct Response {
    enum class Status : std::uint16_t {
        ok = 200,
        bad_request = 400,
        unauthorized = 401,
        forbidden = 403,
        not_found = 404,
        method_not_allowed = 405,
        payload_too_large = 413,
        too_many_requests = 429,
        header_too_large = 431,
        service_unavailable = 503,
    };

    Status status = Status::ok;
    std::string body{};
    std::string content_type = "text/plain; charset=utf-8";
    std::map<std::string, std::string> headers{};
};

using Responder = std::function<Response(const Request&)>;

struct HttpAddress {
    /// Parses "PORT", which means loopback, "ADDRESS:PORT" or "[ADDRESS]:PORT". Throws UsageError.
    static HttpAddress parse(std::string_view text);

    /// Whether a Host header names us. A stranger's name that leads here is DNS rebinding, by which a web
    /// page could read who is on the LAN. An address cannot be rebound, so any address is accepted.
    [[nodiscard]] bool answers_to(std::string_view host_header) const;
    [[nodiscard]] bool has_tls() const { return !certificate.empty(); }

    std::string address;
    std::uint16_t port = 0;
    std::vector<std::string> names{"localhost"};
    std::filesystem::path certificate{};  ///< PEM, with any chain after it
    std::filesystem::path key{};
};

}  // namespace cakewire::control
