#include "cakewire/config/hosts.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/terms.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/address.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::config {
namespace {

std::optional<std::string> in_our_spelling(std::string_view text) {
    if (const auto mac = wire::Mac::parse(text::trimmed(text))) return mac->to_string();
    if (const auto address = wire::Address::parse(text::trimmed(text))) return address->to_string();
    return std::nullopt;
}

}  // namespace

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

Names with_names(Names names, const Json& changes) {
    require_type(changes, changes.is_object(), R"(an object, as in {"02:00:00:00:00:11": "tablet"})");
    for (const auto& change : changes.items()) {
        const std::optional<std::string> address = in_our_spelling(change.key());
        if (!address) throw UsageError{text::in_quotes(change.key()) + " is not a MAC or IP address"};
        const std::string name =
            change.value().is_null() ? "" : name_member(changes, change.key(), "", longest_host_name_bytes);
        if (text::has_control_characters(name))
            throw UsageError{text::in_quotes(name) + " has a control character"};
        names[*address] = name;
        if (name.empty()) names.erase(*address);
    }
    if (names.size() > most_names) throw UsageError{fmt::format("there can be at most {}", most_names)};
    return names;
}

NoHistory NoHistory::parse(const Json& value) {
    if (value.is_boolean()) return {value.get<bool>()};
    constexpr const char* wanted = "true, false, or a list of addresses and subscribers' names";
    require_type(value, value.is_array(), wanted);
    if (value.size() > most_names) throw UsageError{fmt::format("there can be at most {}", most_names)};
    NoHistory result;
    for (const Json& one : value) {
        require_type(one, one.is_string(), wanted);
        const std::string name = checked_name(one.get<std::string>());
        result.listed.insert(in_our_spelling(name).value_or(name));
    }
    return result;
}

Json NoHistory::to_json() const { return listed.empty() ? Json(is_for_all) : Json(listed); }

}  // namespace cakewire::config
