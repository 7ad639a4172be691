// Keeps one link's snapshot up to date, on the control thread.
//
// The whole snapshot is renewed once a second. A request may renew the part that it reads, since scripts
// expect counters to be fresh. That costs an lcore one copy of its counters, of under 2 kB, and under drr-lds
// a look at each listed user's savings. All else comes from the taps' records.
#pragma once

#include "cakewire/daemon/link_configurator.hpp"
#include "cakewire/report/snapshot.hpp"
#include "cakewire/report/subscriber_lists.hpp"
#include "cakewire/sense/autorate.hpp"
#include "cakewire/sense/change_watch.hpp"
#include "cakewire/sense/delay_cause.hpp"
#include "cakewire/sense/monitor.hpp"
#include "cakewire/sense/outage_watch.hpp"

namespace cakewire::daemon {

/// The parts that watch the line beyond the modem, and act on it.
struct Sensing {
    Sensing(sense::EchoPort& echoes, std::uint64_t seed) : sensor{seed}, autorate{sensor}, pinger{echoes} {}

    sense::LineSensor sensor;
    sense::Autorate autorate;
    sense::Pinger pinger;
};

class LinkObserver {
public:
    /// Feeds `sensing` with the load and the round trips.
    LinkObserver(dataplane::Link& link, LinkConfigurator& configurator, Sensing& sensing,
                 report::LinkSnapshot& snapshot, std::uint64_t seed, Instant now);

    [[nodiscard]] const report::LinkSnapshot& snapshot() const { return snapshot_; }
    [[nodiscard]] const config::LinkInForce& in_force() const { return configurator_.in_force(); }
    [[nodiscard]] sense::Devices& devices() { return snapshot_.devices; }
    [[nodiscard]] std::uint64_t seconds_closed() const { return seconds_closed_; }
    void listen_to_sent(sense::Monitor::SentListener listener) {
        monitor_.listen_to_sent(std::move(listener));
    }

    /// Why the configuration's files are not in force; empty if they are.
    void set_file_fault(std::string cause) { file_fault_ = std::move(cause); }

    /// Reads the taps, and renews the whole snapshot if a second has passed.
    void tick(Instant now);

    /// Withdraws the grade and the verdicts that came of the settings before.
    void note_change_of_settings(Instant now);

    /// Renews all but the flows, the hosts, the history, and the verdict on the traffic.
    void refresh_status(Instant now);
    void refresh_flows(Instant now);
    /// Renews the flows, and learns from them whose each address is.
    void learn_devices(Instant now);

    /// The busiest first.
    [[nodiscard]] std::vector<sense::FlowUsage> flows_of(wire::SubscriberId subscriber, Direction direction,
                                                         Instant now);
    [[nodiscard]] std::optional<wire::Address> address_behind_nat(const wire::FlowKey& flow,
                                                                  Direction going) const;

    /// Subscribers are too many for the snapshot. The result is valid until the link is next changed.
    [[nodiscard]] report::SubscriberLists subscriber_lists(Instant now) const {
        return {configurator_.in_force(), subscriber_meter_, now};
    }
    [[nodiscard]] PerDirection<std::vector<sense::HostUsage>> busiest_unmatched(Instant now);

private:
    void refresh_counters(Instant now);
    void read_taps(Instant now);
    void refresh_direction(Direction direction);
    [[nodiscard]] sense::Shaping shaping() const;
    void refresh_verdicts();
    [[nodiscard]] bool has_traffic_begun() const;
    /// Adds what the records alone do not tell.
    [[nodiscard]] std::vector<sense::FlowUsage> completed(std::vector<sense::FlowUsage> flows,
                                                          Direction direction, Instant now);
    void close_second(Instant now);
    [[nodiscard]] sense::Second summarise_second(Instant now);
    void annotate_second(Instant now);
    void judge();

    dataplane::Link& link_;
    LinkConfigurator& configurator_;
    Sensing& sensing_;
    report::LinkSnapshot& snapshot_;
    report::SubscriberMeter subscriber_meter_;
    sense::Monitor monitor_;
    std::vector<sense::Verdict> traffic_verdicts_{{sense::Condition::idle}};
    std::string file_fault_;
    sense::Grader grader_;
    sense::CauseFinder cause_finder_;
    sense::OutageWatch outage_watch_;
    sense::ChangeWatch change_watch_;
    Duration least_added_ = Duration::max();  ///< of this second's readings
    Instant counters_read_;
    std::uint64_t records_when_counters_read_ = 0;
    Instant second_began_;
    std::uint64_t seconds_closed_ = 0;
    PerDirection<sense::Totals> totals_when_second_began_{};
};

}  // namespace cakewire::daemon
