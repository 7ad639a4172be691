// Any file that is accepted can be saved with a change, and then says just that.
#include "cakewire/config/configuration.hpp"

#include "fuzz.hpp"

void cakewire::fuzz::try_input(std::string_view input) {
    config::Warnings warnings;
    const config::Configuration loaded = config::parse_configuration(input, warnings);
    config::Configuration wanted = loaded;
    wanted.links.back().settings.down.shaper.bandwidth = Rate{12'345};
    wanted.links.front().lan = "\"new\"";
    for (config::Link& link : wanted.links) {
        if (link.libreqos || !link.subscribers.is_in_use()) continue;
        // Every second subscriber goes, and the others lose their addresses.
        config::SubscriberChanges changes;
        config::EntryChanges& own = changes.subscribers;
        link.subscribers.for_each(config::Holder::subscriber, [&](const config::Entry& entry) {
            if (own.set.size() == own.removed.size()) {
                own.removed.push_back(entry.name);
            } else {
                own.set.push_back({entry.name, entry.site, {}, entry.terms});
            }
        });
        link.subscribers = link.subscribers.with(changes);
    }
    try {
        const std::string saved = config::rewrite_configuration(input, loaded, wanted, warnings);
        require(config::parse_configuration(saved, warnings) == wanted, "a saved file reads back");
    } catch (const UsageError&) {
        require(false, "what we save is accepted");
    }
}
