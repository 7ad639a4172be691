// The methods of the control socket, over the running links. service_methods.cpp lists them.
#pragma once

#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/chronicle.hpp"
#include "cakewire/daemon/last_loaded.hpp"
#include "cakewire/daemon/managed_link.hpp"
#include "cakewire/daemon/modem_follower.hpp"

namespace cakewire::daemon {

/// What the service needs from the rest of the daemon.
struct ServiceContext {
    std::vector<dataplane::Link*> links;        ///< running the loaded configuration, in its order
    std::vector<config::LinkInForce> in_force;  ///< what each of them was started with
    std::function<Instant()> clock;
    std::vector<std::unique_ptr<sense::EchoPort>> echo_ports;  ///< one for each link
    std::function<history::WallTime()> wall_clock = [] { return history::WallTime{}; };
    std::function<config::TimeOfWeek()> local_time = [] { return config::TimeOfWeek{}; };
    std::function<std::vector<Histogram>()> turn_lengths = [] { return std::vector<Histogram>{}; };
    /// Called again and again while a method waits for the disk, or for long work. The function may call
    /// Service::tick().
    std::function<void()> while_waiting = [] {};
    /// Runs an action when no method is running.
    std::function<void(const std::function<void()>&)> post = [](const auto& action) { action(); };
    std::filesystem::path state_folder{};  ///< empty if no history is to be kept
    ByteSize history_size = history::usual_size_cap;
    std::uint64_t seed = 0;
    std::string file_fault{};  ///< why the start fell back on the last files that loaded, if it did
};

class Service {
public:
    Service(ConfigurationSource source, config::Configuration in_file, ServiceContext context);

    [[nodiscard]] control::Methods methods();

    /// Call this every ManagedLink::tick_interval.
    void tick();
    /// Call this at the end, while the links are still running.
    void finish();

    /// Reads the files again. If they are faulty, or lack many subscribers without `force`, it throws. That
    /// changes no setting, and leaves a fault until a reload succeeds.
    Json reload(const std::string& maker, bool force = false);
    /// The snapshot, with fresh counters.
    const report::Snapshot& fresh_snapshot();
    Json overview(std::size_t limit);
    // service_metrics.cpp
    os::Later<std::string> metrics();
    os::Later<std::string> subscriber_metrics();

private:
    /// A request to change a link, whose params may have `revision` and `trial`.
    struct Order {
        const char* method;
        const Json& params;
        const control::Caller& caller;
    };

    // service_methods.cpp
    [[nodiscard]] control::Methods reading_methods();
    [[nodiscard]] control::Methods changing_methods();
    [[nodiscard]] control::Methods history_methods();
    [[nodiscard]] Chronicle& chronicle();

    // service_lists.cpp
    static std::size_t limit_in(const Json& params);
    Json list_flows(const Json& params);
    Json list_hosts(const Json& params);
    Json list_devices(const Json& params);

    // service_subscribers.cpp
    Json list_subscribers(const Json& params);
    Json list_sites(const Json& params);
    Json change_subscribers(const Json& params, const control::Caller& caller);

    // service_modem.cpp
    Json follow_modem(const Json& params);

    // service_changes.cpp
    Json configure(const Json& params, const control::Caller& caller);
    [[nodiscard]] Json settings(const Json& params) const;
    [[nodiscard]] Json list_changes(const Json& params) const;
    Json undo(const Json& params, const control::Caller& caller);
    Json confirm(const Json& params);
    /// Checks the order's revision, puts the change on trial if need be, and commits it. Returns the new
    /// `revision`, which is null if nothing differs, and whether it is `on_trial`.
    Json change_link(std::size_t index, const config::Link& wanted, const config::SubscriberChanges& touched,
                     const Order& order, config::Warnings& warnings);
    /// Applies and logs a change, whole or not at all: all that can fail by our own doing comes first.
    void commit(const config::Configuration& wanted, history::Change change, config::Warnings& warnings);
    void take_back(const history::Change& change, const control::Caller& caller, config::Warnings& warnings);
    /// A change is on trial if it asks to be, or comes from the page and could cut its maker off.
    void put_on_trial_if_need_be(history::Change& change, const Json& params,
                                 const control::Caller& caller) const;
    void write_changes();
    [[nodiscard]] std::optional<Instant> end_of_trials() const;
    [[nodiscard]] Json trial_json() const;
    void end_overdue_trials();
    /// What is running, without the changes that are on trial.
    [[nodiscard]] config::Configuration confirmed(config::Warnings& warnings) const;

    // service_files.cpp
    Json load_files(const std::string& maker, bool force);
    /// An empty `error` ends the fault.
    void set_file_fault(const std::string& error);
    Json save();
    void require_file(std::string_view method) const;
    /// Runs `work` on another thread, and throws if it takes too long. So `work` must own all that it uses.
    void use_disk(const std::function<void()>& work, Duration time_to_think = {}) const;

    // service.cpp
    Json set(const Json& params, const control::Caller& caller);
    Json rules(const Json& params, const control::Caller& caller);
    Json feed_nat(const Json& params);
    static Json with_warnings(Json result, const config::Warnings& warnings);
    [[nodiscard]] config::Configuration running() const;
    [[nodiscard]] std::size_t link_named_in(const Json& params) const;
    [[nodiscard]] os::Waiter waiter() const { return {context_.while_waiting, context_.clock}; }
    /// As use_disk(), for work that needs no disk, but would hold the timers up.
    void take_time(const std::function<void()>& work) const;

    ConfigurationSource source_;
    config::Configuration in_file_;  ///< as last loaded or saved, in the order of the running links
    ServiceContext context_;
    LastLoaded last_loaded_;
    report::Snapshot snapshot_;
    std::deque<ManagedLink> links_;
    std::map<std::size_t, ModemFollower> modem_followers_;  ///< by link
    history::ChangeLog changes_;
    std::optional<Chronicle> chronicle_;  ///< nothing without a state folder
    Instant next_look_at_wall_clock_;
};

}  // namespace cakewire::daemon
