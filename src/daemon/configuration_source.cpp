#include "cakewire/daemon/configuration_source.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/hosts.hpp"
#include "cakewire/os/files.hpp"

namespace cakewire::daemon {

bool have_same_ports(const config::Link& one, const config::Link& other) {
    return one.lan == other.lan && one.wan == other.wan && one.host_interface == other.host_interface;
}

std::string ConfigurationSource::read() const {
    return file.empty() ? "" : os::read_file(file, config::longest_file_bytes);
}

config::FileReader ConfigurationSource::imported_files() const {
    return os::files_beside(file, os::Settling{});
}

LoadedConfiguration ConfigurationSource::parse(std::string bytes, const config::FileReader& read_imported,
                                               config::Warnings& warnings) const {
    ConfigurationFiles files{std::move(bytes)};
    const auto read_and_keep = [&](const std::string& name) {
        return files.imported[name] = read_imported(name);
    };
    config::Configuration in_file{{{.name = "link0", .lan = "", .wan = ""}}};
    if (!file.empty())
        in_file = with_context(
            file.string(), [&] { return config::parse_configuration(files.own, warnings, read_and_keep); });
    if (in_file.links.size() > 1 && (ports.any() || keywords.up || keywords.down || ping)) {
        throw UsageError{fmt::format(
            "--lan, --wan, --host-interface, --up, --down and --ping override a file with one link, "
            "and {} has {}; edit it instead",
            file.string(), in_file.links.size())};
    }
    config::Configuration wanted = in_file;
    config::Link& link = wanted.links.front();
    ports.apply_to(link);
    if (ports.host_interface)
        with_context("--host-interface", [&] { config::require_interface_name(link.host_interface); });
    if (ping) link.ping = with_context("--ping", [&] { return config::parse_ping_hosts(*ping); });
    for (const Direction direction : both_directions) {
        const std::optional<std::string>& words = keywords[direction];
        if (!words) continue;
        link.settings[direction] = with_context(fmt::format("--{}", name_of(direction)),
                                                [&] { return config::apply_keywords({}, *words, warnings); });
    }
    if (file.empty() && (link.lan.empty() || link.wan.empty())) {
        throw UsageError{"give both --lan PORT and --wan PORT, or --config FILE; see --help"};
    }
    config::require_ports(wanted);
    config::require_parts_to_agree(link);
    return {std::move(in_file), std::move(wanted), std::move(files)};
}

SavedFile ConfigurationSource::save(const config::Configuration& loaded, const config::Configuration& running,
                                    config::Warnings& warnings) const {
    try {
        SavedFile saved{exists(file) ? read() : "", ""};
        saved.after = config::rewrite_configuration(saved.before, loaded, running, warnings);
        os::replace_file(file, saved.after);
        return saved;
    } catch (const UsageError& error) {
        throw std::runtime_error{
            fmt::format("not saving over {}, which has been edited: {}; mend it or remove it first",
                        file.string(), error.what())};
    }
}

}  // namespace cakewire::daemon
