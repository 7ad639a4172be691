// Whatever is accepted can be written out and read back, and an engine can run it.
#include "cakewire/config/keywords.hpp"

#include "fuzz.hpp"
#include "support/line.hpp"

void cakewire::fuzz::try_input(std::string_view input) {
    const config::Settings settings = testing::settings_from(std::string{input});
    const std::string written = config::to_keywords(settings);
    try {
        require(testing::settings_from(written) == settings, "settings read back");
    } catch (const UsageError&) {
        require(false, "what we write is accepted");
    }
    if (settings.cake.queues > 1024) return;
    testing::Line line{written};
    require(line.send(3, testing::udp().size(1500)).sent().size() + line.drops() == 3,
            "every frame comes back");
}
