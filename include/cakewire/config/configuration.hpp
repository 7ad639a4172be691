// The configuration file: a version and a list of links, each with two ports and two directions.
#pragma once

#include <array>

#include "cakewire/base/direction.hpp"
#include "cakewire/config/rules.hpp"
#include "cakewire/config/settings_json.hpp"

namespace cakewire::config {

inline constexpr int file_version = 1;
inline constexpr std::size_t most_links = 16;

struct Link {
    std::string name;
    std::string lan;
    std::string wan;
    PerDirection<queue::Settings> settings{};
    Rules rules{};

    friend bool operator==(const Link&, const Link&) = default;
};

struct Configuration {
    std::vector<Link> links;

    friend bool operator==(const Configuration&, const Configuration&) = default;
};

/// From a file's bytes, however it was saved. Throws UsageError, which gives the line or the JSON path.
/// Ports may be missing, so that the command line can give them.
Configuration parse_configuration(std::string_view bytes, Warnings& warnings);

/// From a file that is a list of rules, an object with that list as "rules", or a configuration with one
/// link.
Rules parse_rules_file(std::string_view bytes);

/// Whether it is one of the first two of those. Throws UsageError if it is not JSON.
bool holds_only_rules(std::string_view bytes);

/// Only the links' names and ports, so that a slip in the settings cannot keep a line from failing open.
std::vector<Link> parse_ports(std::string_view bytes);

/// Throws UsageError unless every link has two ports that nothing else uses.
void require_ports(const Configuration& configuration);

Json to_json(const Configuration& configuration);

/// The text to save in place of `old_bytes`. Only the values that differ are replaced, so that comments and
/// layout stay. Throws UsageError if the old text is a faulty file or has other links: that is someone's
/// work.
std::string rewrite_configuration(std::string_view old_bytes, const Configuration& configuration);

Json configuration_schema();

Direction parse_direction(std::string_view text);

}  // namespace cakewire::config
