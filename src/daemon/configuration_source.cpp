#include "cakewire/daemon/configuration_source.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/text.hpp"
#include "cakewire/os/files.hpp"

namespace cakewire::daemon {

config::Configuration ConfigurationSource::load(config::Warnings& warnings) const {
    config::Configuration configuration{{{.name = "link0", .lan = "", .wan = ""}}};
    if (!file.empty()) configuration = os::read_configuration(file, warnings);
    if (configuration.links.size() > 1 && (lan || wan || keywords.up || keywords.down)) {
        throw UsageError{fmt::format(
            "--lan, --wan, --up and --down override a file with one link, and {} has {}; edit it instead",
            file.string(), configuration.links.size())};
    }
    config::Link& link = configuration.links.front();
    link.lan = lan.value_or(link.lan);
    link.wan = wan.value_or(link.wan);
    for (const Direction direction : both_directions) {
        const std::optional<std::string>& words = keywords[direction];
        if (!words) continue;
        link.settings[direction] = with_context(fmt::format("--{}", name_of(direction)),
                                                [&] { return config::apply_keywords({}, *words, warnings); });
    }
    if (file.empty() && (link.lan.empty() || link.wan.empty())) {
        throw UsageError{"give both --lan PORT and --wan PORT, or --config FILE; see --help"};
    }
    config::require_ports(configuration);
    return configuration;
}

void ConfigurationSource::save(const config::Configuration& configuration) const {
    try {
        const std::string old = exists(file) ? os::read_file(file, config::longest_text_bytes) : "";
        os::replace_file(file, config::rewrite_configuration(old, configuration));
    } catch (const UsageError& error) {
        throw std::runtime_error{
            fmt::format("not saving over {}, which has been edited: {}; mend it or remove it first",
                        file.string(), error.what())};
    }
}

}  // namespace cakewire::daemon
