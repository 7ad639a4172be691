// Whatever is imported is made of settings that we accept.
#include "cakewire/config/sqm.hpp"

#include "fuzz.hpp"

void cakewire::fuzz::try_input(std::string_view input) {
    config::Warnings notes;
    for (const config::SqmQueue& queue : config::import_sqm(input, notes)) {
        try {
            config::apply_keywords({}, queue.up, notes);
            config::apply_keywords({}, queue.down, notes);
        } catch (const UsageError&) {
            require(false, "what we import is accepted");
        }
    }
}
