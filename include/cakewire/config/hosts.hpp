// Hosts that the user names, by address or by name.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "cakewire/config/json.hpp"

namespace cakewire::config {

/// As RFC 1123, 2.1 has it. A name that ends in digits is a mistyped address.
bool is_host_name(std::string_view name);

/// From a list of addresses or names, or one string of them with commas between. Throws UsageError.
std::vector<std::string> parse_ping_hosts(const Json& hosts);

inline constexpr std::size_t most_names = 1000;
inline constexpr std::size_t longest_host_name_bytes = 64;

/// The names that the owner has given, by MAC or IP address in the spelling that cakewire prints.
using Names = std::map<std::string, std::string>;

/// `changes` has a name for each address. Null, or an empty name, takes one away. Throws UsageError.
Names with_names(Names names, const Json& changes);

/// The hosts and subscribers of whom no history is kept.
struct NoHistory {
    /// From true, false, or a list of MAC addresses, IP addresses and subscribers' names. Throws UsageError.
    static NoHistory parse(const Json& value);

    [[nodiscard]] bool covers(const std::string& one) const { return is_for_all || listed.contains(one); }
    [[nodiscard]] Json to_json() const;

    friend bool operator==(const NoHistory&, const NoHistory&) = default;

    bool is_for_all = false;
    std::set<std::string> listed{};
};

}  // namespace cakewire::config
