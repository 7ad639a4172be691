// Whatever is imported makes a whole tree. A form feed parts the network from the devices.
#include "cakewire/config/libreqos.hpp"

#include "cakewire/config/subscribers_json.hpp"
#include "fuzz.hpp"

void cakewire::fuzz::try_input(std::string_view input) {
    const std::size_t part = std::min(input.find('\f'), input.size());
    const auto read = [&](const std::string& path) {
        return std::string{path == "network" ? input.substr(0, part)
                                             : input.substr(std::min(part + 1, input.size()))};
    };
    config::Warnings warnings;
    const config::SubscriberChanges imported =
        config::import_libreqos({"devices", "network"}, read, warnings);
    try {
        Json link = Json::object();
        config::Subscribers{}.with(imported).for_each(
            config::Holder::subscriber, [&](const config::Entry& entry) {
                link["subscribers"].push_back(config::to_json(entry, config::Holder::subscriber));
            });
        config::read_subscribers(config::parse_json(link.dump()), warnings);
    } catch (const UsageError&) {
        require(false, "what we import is accepted");
    }
}
