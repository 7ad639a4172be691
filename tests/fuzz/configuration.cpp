// Any file that is accepted can be saved with a change, and then says just that.
#include "cakewire/config/configuration.hpp"

#include "fuzz.hpp"

void cakewire::fuzz::try_input(std::string_view input) {
    config::Warnings warnings;
    const config::Configuration loaded = config::parse_configuration(input, warnings);
    config::Configuration wanted = loaded;
    wanted.links.back().settings.down.shaper.bandwidth = Rate{12'345};
    wanted.links.front().lan = "\"new\"";
    try {
        const std::string saved = config::rewrite_configuration(input, loaded, wanted, warnings);
        require(config::parse_configuration(saved, warnings) == wanted, "a saved file reads back");
    } catch (const UsageError&) {
        require(false, "what we save is accepted");
    }
}
