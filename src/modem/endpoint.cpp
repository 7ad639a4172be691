#include "endpoint.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/hosts.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::modem {

Endpoint Endpoint::parse(std::string_view text) {
    if (text.find('@') != std::string_view::npos)
        throw UsageError{"give the modem's address alone, since others can read a command line; see --help"};
    Endpoint endpoint;
    const std::size_t colon = text.rfind(':');
    if (colon != std::string_view::npos && !text.ends_with(']') && !wire::Address::parse(text)) {
        endpoint.port = static_cast<std::uint16_t>(with_context(
            "the port", [&] { return config::parse_integer(text.substr(colon + 1), 1, 65'535); }));
        text = text.substr(0, colon);
    }
    if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
    if (!wire::Address::parse(text) && !config::is_host_name(text))
        throw UsageError{text::in_quotes(text) + " is not the address or the name of a modem"};
    endpoint.host = text;
    return endpoint;
}

std::string Endpoint::with_port(std::uint16_t number) const {
    return is_ipv6() ? fmt::format("[{}]:{}", host, number) : fmt::format("{}:{}", host, number);
}

}  // namespace cakewire::modem
