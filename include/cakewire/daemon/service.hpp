// The methods of the control socket, over the running links.
#pragma once

#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/daemon/managed_link.hpp"

namespace cakewire::daemon {

/// What the service needs from the rest of the daemon.
struct ServiceContext {
    std::vector<dataplane::Link*> links;        ///< running the loaded configuration, in its order
    std::vector<config::LinkInForce> in_force;  ///< what each of them was started with
    std::function<Instant()> clock;
    std::vector<std::unique_ptr<sense::EchoPort>> echo_ports;  ///< one for each link
    std::function<config::TimeOfWeek()> local_time = [] { return config::TimeOfWeek{}; };
    std::function<std::vector<Histogram>()> turn_lengths = [] { return std::vector<Histogram>{}; };
    /// Called again and again while a method waits for the disk, or for long work. The function may call
    /// Service::tick().
    std::function<void()> while_waiting = [] {};
    std::uint64_t seed = 0;
};

class Service {
public:
    Service(ConfigurationSource source, config::Configuration in_file, ServiceContext context);

    [[nodiscard]] std::map<std::string, control::Method> methods();

    /// Call this every ManagedLink::tick_interval.
    void tick();

    /// Reads the file again. Throws if the file is faulty, and has then changed nothing.
    Json reload();
    /// The snapshot, with fresh counters.
    const report::Snapshot& fresh_snapshot();
    Json overview(std::size_t limit);
    std::string metrics();
    std::string subscriber_metrics();

private:
    using Listing = Json (*)(const report::LinkSnapshot&, std::span<const Direction>, std::size_t);

    Json set(const Json& params);
    Json list(Listing listing, const Json& params);
    Json rules(const Json& params);
    Json feed_nat(const Json& params);
    Json follow_modem(const Json& params);
    void warn_if_modem_overrides(std::size_t link, const config::Link& wanted,
                                 config::Warnings& warnings) const;
    Json save();
    Json list_subscribers(const Json& params);
    Json list_sites(const Json& params);
    Json change_subscribers(const Json& params);
    static Json with_warnings(Json result, const config::Warnings& warnings);

    [[nodiscard]] config::Configuration running() const;
    /// Applies whole or not at all: everything that can fail by our own doing comes before the first change.
    void change_to(const config::Configuration& wanted, config::Warnings& warnings);
    [[nodiscard]] std::size_t link_named_in(const Json& params) const;
    void require_file(std::string_view method) const;

    /// Runs `work` on another thread, and throws if it takes too long. So `work` must own all that it uses.
    void use_disk(const std::function<void()>& work, Duration time_to_think = {}) const;
    /// The same for work that needs no disk, but would hold the timers up.
    void take_time(const std::function<void()>& work) const;

    ConfigurationSource source_;
    config::Configuration in_file_;  ///< as last loaded or saved, in the order of the running links
    ServiceContext context_;
    report::Snapshot snapshot_;
    std::deque<ManagedLink> links_;
    Instant next_look_at_wall_clock_;
};

}  // namespace cakewire::daemon
