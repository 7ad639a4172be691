// The configuration file: a version and a list of links, each with two ports and two directions.
#pragma once

#include <array>
#include <functional>
#include <optional>

#include "cakewire/base/direction.hpp"
#include "cakewire/config/hosts.hpp"
#include "cakewire/config/libreqos.hpp"
#include "cakewire/config/rules.hpp"
#include "cakewire/config/settings_json.hpp"

namespace cakewire::config {

inline constexpr int file_version = 1;
inline constexpr std::size_t most_links = 16;

struct Link {
    std::string name;
    std::string lan;
    std::string wan;
    PerDirection<Settings> settings{};
    Rules rules{};
    std::string host_interface{};  ///< empty if the box is not a host on this wire
    Schedule schedule{};
    Subscribers subscribers{};
    std::optional<LibreQosFiles> libreqos{};
    std::vector<std::string> ping{};  ///< hosts beyond the line
    Names names{};
    NoHistory no_history{};
    std::vector<pipeline::LanAddress> infrastructure{};  ///< the operator's own routers and tunnel ends
    unsigned unlisted_prefix = pipeline::default_unlisted_prefix;

    friend bool operator==(const Link&, const Link&) = default;
};

struct Configuration {
    std::vector<Link> links;

    friend bool operator==(const Configuration&, const Configuration&) = default;
};

/// What the command line says of the ports, over a file that has one link.
struct PortOptions {
    [[nodiscard]] bool any() const { return lan || wan || host_interface; }
    void apply_to(Link& link) const;

    std::optional<std::string> lan{};
    std::optional<std::string> wan{};
    std::optional<std::string> host_interface{};
};

/// Parses a file's bytes, however it was saved. Throws UsageError, which gives the line or the JSON path.
/// Ports may be missing, so that the command line can give them. `read_file` reads the files that a link's
/// key `libreqos` names; without it, such a link is left without subscribers.
Configuration parse_configuration(std::string_view bytes, Warnings& warnings,
                                  const FileReader& read_file = {});

/// Throws UsageError if the link has subscribers but not CAKE, or its schedule does not suit its settings.
void require_parts_to_agree(const Link& link);

/// Parses a file that is a list of rules, an object with that list as "rules", or a configuration with one
/// link.
Rules parse_rules_file(std::string_view bytes);

/// Whether the file is a list of rules, or an object with "rules" and no links. Throws UsageError if the file
/// is not JSON.
bool holds_only_rules(std::string_view bytes);

/// Reads only the links' names and ports, so that a slip in the settings cannot keep a line from failing
/// open. If the options name both ports, even a file that cannot be read is no obstacle.
std::vector<Link> name_ports(const PortOptions& options, const std::function<std::string()>& read_file);

/// Throws UsageError unless every link has two ports, and any host interface, that nothing else uses.
void require_ports(const Configuration& configuration);

/// Throws UsageError unless Linux would give an interface just this name.
void require_interface_name(std::string_view name);

Json to_json(const Configuration& configuration);
/// As a file that people can read, with a line for each subscriber and site.
std::string to_file_text(const Json& configuration);

/// The text to save in place of `old_bytes`. `loaded` is what the file said when it was last loaded or saved,
/// with its links in the order of `running`.
///
/// Only the values that have changed since then are replaced, so that comments and layout stay, and so do
/// edits that were never loaded; each of those gets a warning. Throws UsageError if the old text is a faulty
/// file, has other links, or has an edit of a value that has also changed in `running`: that is someone's
/// work.
std::string rewrite_configuration(std::string_view old_bytes, const Configuration& loaded,
                                  const Configuration& running, Warnings& warnings);

Json configuration_schema();

Direction parse_direction(std::string_view text);

}  // namespace cakewire::config
