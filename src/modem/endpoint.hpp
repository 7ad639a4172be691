// Where a modem is.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace cakewire::modem {

struct Endpoint {
    /// From HOST, HOST:PORT or [ADDRESS]:PORT. Throws UsageError.
    static Endpoint parse(std::string_view text);

    [[nodiscard]] bool is_ipv6() const { return host.find(':') != std::string::npos; }
    /// As in a URL.
    [[nodiscard]] std::string with_port(std::uint16_t number) const;

    std::string host;
    std::optional<std::uint16_t> port{};
};

}  // namespace cakewire::modem
