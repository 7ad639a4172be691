#include "cakewire/sense/verdict.hpp"

#include <set>

namespace cakewire::sense {
namespace {

/// A fault must show in three of the last five seconds, so that TCP's slow start raises none.
constexpr std::size_t seconds_judged = 5;
constexpr std::ptrdiff_t seconds_needed = 3;

template <typename Predicate>
bool persists(std::span<const Second> seconds, Predicate shows) {
    return std::ranges::count_if(seconds, shows) >= seconds_needed;
}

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
    return wan && lan && *wan<local&& * lan> distant;
}

bool private_hosts_are_on_the_wan(std::span<const FlowUsage> up_flows) {
    constexpr std::ptrdiff_t fewest_flows = 3;
    constexpr double least_share = 0.75;
    const auto is_backwards = [](const FlowUsage& flow) {
        return flow.key.destination.is_private() && !flow.key.source.is_private();
    };
    const std::ptrdiff_t backwards = std::ranges::count_if(up_flows, is_backwards);
    return backwards >= fewest_flows &&
           static_cast<double>(backwards) > least_share * static_cast<double>(up_flows.size());
}

/// Round trips have climbed by more than a few full frames explain, while a busy direction has no queue here.
std::optional<Verdict> queue_in_modem(const Second& second) {
    constexpr Rate busy{100'000};
    constexpr Duration allowed_delay = 20ms;
    constexpr int allowed_frames = 3;
    constexpr int times_our_delay = 4;
    if (!second.added_delay) return std::nullopt;
    Duration allowance = allowed_delay;
    for (const Direction direction : both_directions)
        allowance +=
            allowed_frames * second.directions[direction].limit.time_of(ByteSize{wire::full_frame_bytes});
    const auto is_suspect = [&](Direction direction) {
        const DirectionSummary& summary = second.directions[direction];
        const Duration added = second.added_delay->in(direction);
        return added > allowance && summary.sent > busy && summary.median_delay < added / times_our_delay;
    };
    const bool up = is_suspect(Direction::up);
    const bool down = is_suspect(Direction::down);
    if (!up && !down) return std::nullopt;
    Verdict verdict{.condition = Condition::modem_queue, .added_delay = second.added_delay->total};
    if (up != down) verdict.direction = up ? Direction::up : Direction::down;
    return verdict;
}

/// Hosts start with a hop limit of 64 or 128.
bool has_crossed_one_router(const FlowUsage& flow) { return flow.hop_limit == 63 || flow.hop_limit == 127; }

/// One computer alone is no fault. A router shows by the hop that it takes, or by the many flows behind it.
std::optional<Verdict> one_address(std::span<const FlowUsage> up_flows) {
    constexpr std::size_t flows_of_a_router = 16;
    constexpr std::size_t flows_if_routed = 4;
    std::set<wire::Address> hosts;
    std::size_t active_flows = 0;
    bool is_routed = false;
    for (const FlowUsage& flow : up_flows) {
        if (flow.inner) return std::nullopt;
        // Only IPv4 has NAT, and a DHCP client has no address yet.
        if (!flow.key.source.is_ipv4() || flow.key.destination_port == wire::udp::dhcp_server_port) continue;
        hosts.insert(flow.key.source);
        if (flow.usage.rate.bits_per_second != 0) ++active_flows;
        if (has_crossed_one_router(flow)) is_routed = true;
    }
    const std::size_t flows_needed = is_routed ? flows_if_routed : flows_of_a_router;
    if (hosts.size() != 1 || active_flows < flows_needed) return std::nullopt;
    return Verdict{.condition = Condition::one_address, .address = *hosts.begin()};
}

}  // namespace

std::vector<Verdict> judge(const History& history, std::span<const FlowUsage> up_flows,
                           bool has_host_fairness) {
    const auto judged = static_cast<std::ptrdiff_t>(std::min(history.size(), seconds_judged));
    const std::vector<Second> seconds{history.end() - judged, history.end()};
    if (std::ranges::all_of(seconds, is_silent)) return {{Condition::idle}};
    // With the sides mixed up, no other sign means anything.
    if (persists(seconds, lan_is_the_far_side) || private_hosts_are_on_the_wan(up_flows))
        return {{Condition::swapped}};

    std::vector<Verdict> verdicts;
    if (persists(seconds, lacks_cpu)) verdicts.push_back({Condition::cpu_limit});
    std::vector<Verdict> queues;
    for (const Second& second : seconds) {
        if (const auto queue = queue_in_modem(second)) queues.push_back(*queue);
    }
    if (std::ssize(queues) >= seconds_needed) verdicts.push_back(queues.back());
    const std::optional<Verdict> lone_address = one_address(up_flows);
    if (lone_address && has_host_fairness) verdicts.push_back(*lone_address);
    if (verdicts.empty()) verdicts.push_back({Condition::working});
    return verdicts;
}

}  // namespace cakewire::sense
