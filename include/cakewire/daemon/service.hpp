// The methods of the control socket, over the running links.
#pragma once

#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/daemon/watched_link.hpp"

namespace cakewire::daemon {

class Service {
public:
    /// `links` run what was loaded, in the same order. `while_waiting` is called while a method waits for the
    /// disk, and may call tick().
    Service(
        ConfigurationSource source, const LoadedConfiguration& loaded,
        const std::vector<dataplane::Link*>& links, Instant now, std::function<void()> while_waiting = [] {});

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

    /// Runs `work`, which must own all that it uses, and throws if that takes too long.
    void use_disk(const std::function<void()>& work) const;

    ConfigurationSource source_;
    config::Configuration in_file_;  ///< when it was last loaded or saved, in the order of the running links
    std::function<void()> while_waiting_;
    std::deque<WatchedLink> links_;
};

}  // namespace cakewire::daemon
