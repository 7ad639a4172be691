#include "cakewire/config/hosts.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::config {

bool is_host_name(std::string_view name) {
    constexpr std::size_t longest_name = 253;
    if (name.ends_with('.')) name.remove_suffix(1);
    const std::vector<std::string_view> labels = text::split(name, '.');
    const auto is_label = [](std::string_view label) {
        return !label.empty() && !label.starts_with('-') &&
               text::lower_case(label).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") ==
                   std::string::npos;
    };
    return !name.empty() && name.size() <= longest_name && std::ranges::all_of(labels, is_label) &&
           labels.back().find_first_not_of("0123456789") != std::string_view::npos;
}

namespace {

void require_host(std::string_view host) {
    const std::optional<wire::Address> address = wire::Address::parse(host);
    if (address ? address->names_one_routed_host() : is_host_name(host)) return;
    throw UsageError{text::in_quotes(host) + " is not the address or the name of one host beyond the line"};
}

}  // namespace

std::vector<std::string> parse_ping_hosts(const Json& hosts) {
    constexpr std::size_t most_hosts = 8;
    const Json list = hosts.is_string() ? Json::array({hosts}) : hosts;
    require_type(list,
                 list.is_array() && std::all_of(list.begin(), list.end(), std::mem_fn(&Json::is_string)),
                 "a list of addresses or names");
    std::vector<std::string> names;
    for (const std::string entry : list) {
        for (const std::string_view part : text::split(entry, ',')) {
            const std::string_view name = text::trimmed(part);
            require_host(name);
            if (std::ranges::count(names, name) == 0) names.emplace_back(name);
            if (names.size() > most_hosts) throw UsageError{fmt::format("give at most {} hosts", most_hosts)};
        }
    }
    return names;
}

}  // namespace cakewire::config
