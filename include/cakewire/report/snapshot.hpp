// All that is known of the running appliance, as plain data. The socket's replies, the page, the metrics, the
// verdict and autorate all read this one snapshot, so they cannot disagree. The control thread fills it.
#pragma once

#include "cakewire/config/hosts.hpp"
#include "cakewire/config/rules.hpp"
#include "cakewire/config/settings.hpp"
#include "cakewire/report/subscriber_rows.hpp"
#include "cakewire/sense/devices.hpp"
#include "cakewire/sense/grade.hpp"
#include "cakewire/sense/pinger.hpp"
#include "cakewire/sense/rate_controller.hpp"
#include "cakewire/sense/recent_tins.hpp"

namespace cakewire::report {

struct AutorateStatus {
    sense::AutorateSettings settings;
    sense::Decision latest;
    std::uint64_t cuts = 0;
    std::optional<Instant> blind_since{};
};

/// What `cakewire follow-modem` has told us.
struct ModemStatus {
    /// It reports every few seconds, even when the modem is silent.
    [[nodiscard]] bool is_followed(Instant now) const { return now - heard < 20s; }

    std::string source;
    Instant heard;
    std::string problem{};       ///< empty if the last reading was good
    PerDirection<Rate> sync{};   ///< from the last good reading, or else zero
    PerDirection<Rate> rates{};  ///< the part of that to shape to
};

struct NatStatus {
    bool feed_alive = false;
    std::size_t mappings = 0;
};

struct RuleStatus {
    std::string name;
    std::string action;
    PerDirection<std::uint64_t> hits;
};

struct DirectionSnapshot {
    config::Settings configured;
    config::Settings in_force;  ///< the same, but for the schedule, and a rate that autorate has chosen
    sense::Totals totals;
    sense::RecentTins recent_tins;
    std::optional<AutorateStatus> autorate;  ///< nothing while it is off
    std::optional<NatStatus> nat;            ///< likewise
    std::vector<sense::FlowUsage> flows;     ///< the busiest first
    std::vector<sense::HostUsage> hosts;     ///< likewise
};

struct LinkSnapshot {
    /// The owner's name for the device, or else its own, or else an empty string.
    [[nodiscard]] std::string name_of(const sense::Device& device) const;

    std::string name;
    std::string lan;
    std::string wan;
    Instant taken;
    PerDirection<DirectionSnapshot> directions;
    sense::History history;
    std::vector<sense::Verdict> verdicts;  ///< at least one, and the gravest first
    std::optional<sense::Grade> grade;
    std::vector<sense::PingStatus> ping;
    std::optional<ModemStatus> modem;
    std::vector<RuleStatus> rules;
    std::optional<SubscriberSummary> tree;  ///< nothing on a link without subscribers
    sense::Devices devices;
    config::Names names;
};

struct HistoryStatus {
    /// A sentence for each thing that is amiss.
    [[nodiscard]] std::vector<std::string> notes() const;

    ByteSize size{};
    ByteSize size_cap{};
    std::string problem{};    ///< why it is not being written, or else empty
    std::string set_aside{};  ///< where a damaged file has been moved to since the start, or else empty
    bool has_gaps = false;    ///< the disk has failed for longer than memory could bridge
    std::string
        restored{};  ///< what became of a file that was deleted or replaced while in use, or else empty
    std::vector<std::string>
        clock_notes{};  ///< none if the clock is synchronised, and agrees with the history
};

struct Snapshot {
    std::deque<LinkSnapshot> links;
    std::vector<Histogram> turn_lengths;     ///< for each lcore, of the turns in which it had work
    std::optional<HistoryStatus> history{};  ///< nothing without --state
};

/// The bounds, in microseconds, up to which the JSON and the metrics count a histogram's samples.
inline constexpr std::array delay_bounds_us{100,    500,    1000,    2500,    5000,    10'000,
                                            25'000, 50'000, 100'000, 250'000, 500'000, 1'000'000};
inline constexpr std::array turn_bounds_us{5, 10, 25, 50, 100, 200, 500, 1000, 5000, 25'000, 100'000};

/// `rule_set` must have been made from `rules`.
std::vector<RuleStatus> rule_statuses(const config::Rules& rules, const pipeline::RuleSet* rule_set);

}  // namespace cakewire::report
