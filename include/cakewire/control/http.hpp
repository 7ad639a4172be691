// What the read-only web server is given to serve.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace cakewire::control {

struct Page {
    const char* content_type;
    std::function<std::string()> body;
};

/// The pages, by path.
using Site = std::map<std::string, Page, std::less<>>;

struct HttpAddress {
    /// Parses "PORT", which means loopback, "ADDRESS:PORT" or "[ADDRESS]:PORT". Throws UsageError.
    static HttpAddress parse(std::string_view text);

    /// Whether a Host header names us. A stranger's name that leads here is DNS rebinding, by which a web
    /// page could read who is on the LAN. An address cannot be rebound, so any address is accepted.
    [[nodiscard]] bool answers_to(std::string_view host_header) const;

    std::string address;
    std::uint16_t port = 0;
    std::vector<std::string> names{"localhost"};
};

}  // namespace cakewire::control
