#include "cakewire/control/http.hpp"

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::control {
namespace {

std::string_view without_brackets(std::string_view host) {
    return host.starts_with('[') && host.ends_with(']') ? host.substr(1, host.size() - 2) : host;
}

}  // namespace

bool is_loopback(const wire::Address& address) {
    return wire::Prefix::parse(address.is_ipv4() ? "127.0.0.0/8" : "::1").value().contains(address);
}

bool HttpAddress::is_on_loopback() const { return is_loopback(wire::Address::parse(address).value()); }

HttpAddress HttpAddress::parse(std::string_view text) {
    const std::size_t colon = text.rfind(':');
    const bool bare = colon == std::string_view::npos;
    std::string_view host = bare ? "" : without_brackets(text.substr(0, colon));
    if (host.empty() || host == "localhost") host = "127.0.0.1";
    if (!wire::Address::parse(host))
        throw UsageError{text::in_quotes(host) +
                         " is not an IP address; write 8080, 192.168.1.2:8080 or [::]:8080"};
    const std::int64_t port = with_context(
        "the port", [&] { return config::parse_integer(text.substr(bare ? 0 : colon + 1), 0, 65535); });
    return {std::string{host}, static_cast<std::uint16_t>(port)};
}

bool HttpAddress::answers_to(std::string_view host_header) const {
    std::string_view host =
        host_header.ends_with(']') ? host_header : host_header.substr(0, host_header.rfind(':'));
    if (host.ends_with('.')) host.remove_suffix(1);
    const auto is_host = [&](const std::string& name) {
        return text::lower_case(name) == text::lower_case(host);
    };
    return wire::Address::parse(without_brackets(host)) || std::ranges::any_of(names, is_host);
}

}  // namespace cakewire::control
