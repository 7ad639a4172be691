// The methods of the control socket, over the running links.
#pragma once

#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/daemon/watched_link.hpp"

namespace cakewire::daemon {

class Service {
public:
    /// `links` run what `running` describes, in the same order.
    Service(ConfigurationSource source, const config::Configuration& running,
            const std::vector<dataplane::Link*>& links, Instant now);

    [[nodiscard]] std::map<std::string, control::Method> methods();

    /// Call it at WatchedLink::tick_interval.
    void tick(Instant now);

    /// If the file is faulty it throws, and nothing has changed.
    Json reload();
    Json stats();
    /// As stats(), with each link's history, settings, and busiest hosts and flows.
    Json overview(std::size_t limit = 10);

private:
    using Listing = Json (WatchedLink::*)(Direction, std::size_t);

    Json set(const Json& params);
    Json list(Listing listing, const Json& params);
    Json rules(const Json& params);
    Json feed_nat(const Json& params);
    Json save();

    [[nodiscard]] config::Configuration running() const;
    /// All that can fail by our doing comes before the first change.
    void change_to(const config::Configuration& wanted, config::Warnings& warnings);
    [[nodiscard]] std::size_t link_named_in(const Json& params) const;
    void require_file(std::string_view method) const;

    ConfigurationSource source_;
    std::deque<WatchedLink> links_;
};

}  // namespace cakewire::daemon
