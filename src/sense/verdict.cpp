#include "cakewire/sense/verdict.hpp"

#include "signs.hpp"

namespace cakewire::sense {
namespace {

bool is_silent(const Second& second) {
    return second.directions.up.packets + second.directions.down.packets == 0;
}

bool lacks_cpu(const Second& second) {
    return second.directions.up.short_of_cpu || second.directions.down.short_of_cpu;
}

bool lan_is_the_far_side(const Second& second) {
    constexpr Duration local = 1ms;
    constexpr Duration distant = 5ms;
    const std::optional<Duration>& wan = second.directions.up.round_trip;
    const std::optional<Duration>& lan = second.directions.down.round_trip;
    return wan && lan && local > *wan && *lan > distant;
}

/// SYNs may be far apart. So a bad one counts for a minute, unless a good one has come since.
bool has_unfinished_checksums(const History& history, Direction direction) {
    constexpr std::size_t seconds_remembered = 60;
    std::size_t age = 0;
    bool has_good_syn = false;
    for (const Second& second : last_seconds(history, seconds_remembered)) {
        ++age;
        if (second.directions[direction].unfinished_syns != 0) return age <= seconds_judged || !has_good_syn;
        if (second.directions[direction].finished_syns != 0) has_good_syn = true;
    }
    return false;
}

bool has_flowed(const History& history, Direction direction, std::size_t seconds) {
    return std::ranges::any_of(last_seconds(history, seconds), [&](const Second& second) {
        return second.directions[direction].unicast.packets != 0;
    });
}

/// Whether connections make progress in this direction, while next to nothing passes in the other. Bursts of
/// traffic may be far apart, so each counts for a minute, unless the other direction has been in use since.
bool is_one_sided(const History& history, Direction direction) {
    constexpr std::size_t seconds_remembered = 60;
    constexpr std::uint64_t stray_packets = 10;
    constexpr std::uint64_t least_ratio = 4;
    std::ptrdiff_t seconds = 0;
    for (const Second& second : last_seconds(history, seconds_remembered)) {
        const std::uint64_t reverse = second.directions[reverse_of(direction)].unicast.packets;
        if (second.directions[direction].one_sided > least_ratio * reverse) {
            ++seconds;
        } else if (reverse > stray_packets) {
            break;
        }
    }
    return seconds >= seconds_needed;
}

std::vector<Verdict> faults_in(const History& history, std::span<const FlowUsage> up_flows,
                               const Shaping& shaping) {
    const PerDirection<bool> unfinished{has_unfinished_checksums(history, Direction::up),
                                        has_unfinished_checksums(history, Direction::down)};
    if (unfinished.up || unfinished.down) return {{Condition::bad_checksums, unfinished}};
    const bool is_in_outage = !history.empty() && history.back().is_in_outage;
    if (!is_in_outage && std::ranges::all_of(last_seconds(history), is_silent)) return {};
    // With the sides mixed up, no other sign means anything.
    if (persists(history, lan_is_the_far_side) || private_hosts_are_on_the_wan(up_flows))
        return {{Condition::swapped}};
    const PerDirection<bool> missing{is_one_sided(history, Direction::down),
                                     is_one_sided(history, Direction::up)};
    if (missing.up || missing.down) return {{Condition::asymmetric_route, missing}};
    if (is_in_outage) return {{Condition::no_answer}};

    std::vector<Verdict> faults;
    const auto add = [&](const std::optional<Verdict>& fault) {
        if (fault) faults.push_back(*fault);
    };
    // Packets that wait for the CPU before they are read lengthen the round trips, as a modem's queue does.
    if (persists(history, lacks_cpu)) {
        faults.push_back({Condition::cpu_limit});
    } else if (std::ranges::count_if(last_seconds(history), lacks_cpu) <= 1) {
        add(queue_in_modem(history));
        add(queue_of_unseen_traffic(history));
        add(queue_of_our_own(history, shaping));
    }
    const std::optional<Verdict> behind_nat = subscribers_behind_nat(history);
    add(behind_nat);
    if (shaping.has_host_fairness && !behind_nat) add(one_address(up_flows));
    return faults;
}

bool goes_unanswered(const Second& second) {
    return second.directions.up.unicast.requests != 0 && second.directions.down.unicast.packets == 0;
}

bool shows_no_queue(const Second& second) {
    return second.line && second.line->added.is_proven && !second.is_delayed() && !lacks_cpu(second);
}

/// Round trips from a quiet line vouch for it only while it stays quiet. Those that were taken under load
/// also cover a second or two without any.
bool has_evidence(const History& history) {
    constexpr std::size_t seconds_trusted = 60;
    std::ptrdiff_t doubtful = 0;
    std::ptrdiff_t clear_under_load = 0;
    for (const Second& second : last_seconds(history, seconds_trusted)) {
        if (second.is_stale && second.is_busy()) return false;
        if (!shows_no_queue(second)) {
            if (second.is_busy() || second.is_delayed() || goes_unanswered(second)) ++doubtful;
        } else if (second.is_busy()) {
            ++clear_under_load;
        } else if (doubtful == 0) {
            return true;
        }
        if (doubtful >= seconds_needed) return false;
        if (clear_under_load >= seconds_needed) return true;
    }
    return false;
}

bool has_just_begun(const History& history) {
    const auto seconds = last_seconds(history, 2 * seconds_judged);
    return std::ranges::all_of(std::span{seconds}.subspan(std::min(seconds_judged, seconds.size())),
                               is_silent);
}

Verdict without_fault(const History& history) {
    constexpr std::size_t seconds_for_both_ways = 10;
    if (std::ranges::all_of(last_seconds(history), is_silent)) return {Condition::idle};
    const PerDirection<bool> flows{has_flowed(history, Direction::up, seconds_for_both_ways),
                                   has_flowed(history, Direction::down, seconds_for_both_ways)};
    if (flows.up && flows.down && has_evidence(history) && !is_bloated(history.back()))
        return {Condition::working};
    if (has_just_begun(history)) return {Condition::measuring};
    if (!flows.up || !flows.down) return {Condition::one_way, {!flows.up, !flows.down}};
    const std::optional<LineReading>& line = history.back().line;
    const auto is_delayed_by_others = [](const Second& second) {
        return second.is_delayed() && (!second.is_busy() || second.cause != DelayCause::our_traffic);
    };
    if (line && persists(history, is_delayed_by_others))
        return {.condition = Condition::distant_delay, .added_delay = line->added.total};
    const auto is_measured = [](const Second& second) { return second.line && second.line->added.is_proven; };
    return {persists(history, is_measured) ? Condition::measuring : Condition::unmeasured};
}

std::optional<Verdict> fault_of_settings(const Shaping& shaping) {
    // At this rate one full frame takes a fifth of a second.
    constexpr Rate slowest_line{64'000};
    const auto is_too_low = [&](Rate rate) { return rate.limited() && rate < slowest_line; };
    const PerDirection<bool> too_low{is_too_low(shaping.rates.up), is_too_low(shaping.rates.down)};
    if (too_low.up || too_low.down) return Verdict{Condition::rate_too_low, too_low};
    if (!shaping.rates.up.limited() && !shaping.rates.down.limited() && !shaping.has_subscribers)
        return Verdict{Condition::no_rate, {true, true}};
    return std::nullopt;
}

}  // namespace

std::vector<Verdict> judge_traffic(const History& history, std::span<const FlowUsage> up_flows,
                                   const Shaping& shaping) {
    std::vector<Verdict> verdicts = faults_in(history, up_flows, shaping);
    if (verdicts.empty()) verdicts.push_back(without_fault(history));
    return verdicts;
}

std::vector<Verdict> all_verdicts(std::vector<Verdict> faults_of_box, const Shaping& shaping,
                                  const std::vector<Verdict>& from_traffic) {
    std::vector<Verdict> verdicts = std::move(faults_of_box);
    const std::optional<Verdict> of_settings = fault_of_settings(shaping);
    const bool has_fault = !verdicts.empty() || of_settings;
    if (of_settings && of_settings->condition == Condition::rate_too_low) verdicts.push_back(*of_settings);
    for (const Verdict& verdict : from_traffic) {
        if (is_fault(verdict.condition) || !has_fault) verdicts.push_back(verdict);
    }
    // The traffic's faults say more, such as the rate to set.
    if (of_settings && of_settings->condition == Condition::no_rate) verdicts.push_back(*of_settings);
    if (has_fault && from_traffic.front().condition == Condition::idle)
        verdicts.push_back(from_traffic.front());
    return verdicts;
}

}  // namespace cakewire::sense
