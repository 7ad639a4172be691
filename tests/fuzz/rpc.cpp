// A client's bytes, through all of the RPC server but its socket, to real engines.
#include "../support/idle_service.hpp"
#include "cakewire/control/line_splitter.hpp"
#include "fuzz.hpp"

namespace cakewire::fuzz {

void try_input(std::string_view input) {
    testing::IdleLink link;
    const config::Configuration running{{{.name = "dsl", .lan = "a", .wan = "b"}}};
    const Instant now;
    daemon::Service service{{}, running, testing::context_for(link, running.links.front(), now)};
    const control::Dispatcher dispatcher{service.methods()};
    control::Peer peer;
    control::LineSplitter lines;
    lines.feed(input);
    lines.finish();
    while (const auto line = lines.next()) {
        control::Exchange exchange{line->text};
        std::optional<std::string> reply;
        while (!reply) reply = exchange.step(dispatcher, peer);
        require(reply->empty() || (Json::accept(*reply) && reply->find('\n') == reply->size() - 1),
                "a reply is one line of JSON");
    }
}

}  // namespace cakewire::fuzz
