// HTTP as the daemon sees it: requests that have been parsed elsewhere, and the responses to them.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "cakewire/os/later.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::control {

inline constexpr std::size_t longest_header_bytes = 8192;
inline constexpr std::size_t longest_body_bytes = 1U << 20U;

/// A header that is absent is empty.
struct Request {
    std::string method{};
    std::string path{};    ///< without the query
    std::string peer{};    ///< the address that it came from
    std::string client{};  ///< whose limits it counts against; see client_at()
    bool is_over_tls = false;
    std::string host{};
    std::string origin{};
    std::string cookie{};
    std::string authorization{};
    std::string content_type{};
    std::string body{};
};

/// A text whose copies share their bytes, so that a long response to many clients is in memory once.
class SharedText {
public:
    // NOLINTBEGIN(google-explicit-constructor): it stands wherever a string would.
    SharedText(std::string text) : text_{std::make_shared<const std::string>(std::move(text))} {}
    SharedText(const char* text = "") : SharedText{std::string{text}} {}
    // NOLINTEND(google-explicit-constructor)

    [[nodiscard]] std::string_view view() const { return *text_; }

private:
    std::shared_ptr<const std::string> text_;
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
    SharedText body{};
    std::string content_type = "text/plain; charset=utf-8";
    std::vector<std::pair<std::string, std::string>> headers{};
    /// The valid session or token that the request had, or has been given. It is for the RequestLimit alone.
    std::string credential{};
};

using Responder = std::function<os::Later<Response>(const Request&)>;

bool is_loopback(const wire::Address& address);

struct HttpAddress {
    /// Parses "PORT", which means loopback, "ADDRESS:PORT" or "[ADDRESS]:PORT". Throws UsageError.
    static HttpAddress parse(std::string_view text);

    /// Whether a Host header names us. A stranger's name that leads here is DNS rebinding, by which a web
    /// page could read who is on the LAN. An address cannot be rebound, so any address is accepted.
    [[nodiscard]] bool answers_to(std::string_view host_header) const;
    [[nodiscard]] bool is_on_loopback() const;
    [[nodiscard]] bool has_tls() const {
        return !certificate.empty() || !(is_behind_proxy || is_on_loopback());
    }
    [[nodiscard]] bool needs_wan_filter() const { return !answers_wan && !is_on_loopback(); }

    std::string address;
    std::uint16_t port = 0;
    std::vector<std::string> names{"localhost"};
    std::filesystem::path certificate{};  ///< PEM, with any chain after it; empty for the box's own
    std::filesystem::path key{};
    bool is_behind_proxy = false;  ///< which has done the TLS
    bool answers_wan = false;
};

}  // namespace cakewire::control
