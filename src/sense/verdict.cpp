#include "cakewire/sense/verdict.hpp"

#include <set>

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {
namespace {

/// A fault must show in three of the last five seconds, so that TCP's slow start raises none.
constexpr std::size_t seconds_judged = 5;
constexpr std::ptrdiff_t seconds_to_convict = 3;

template <typename Predicate>
bool persists(std::span<const Second> seconds, Predicate shows) {
    return std::ranges::count_if(seconds, shows) >= seconds_to_convict;
}

bool lan_is_the_far_side(const Second& second) {
    const std::optional<Duration>& wan = second.ways.up.round_trip;
    const std::optional<Duration>& lan = second.ways.down.round_trip;
    return wan && lan && *wan < 1ms && *lan > 5ms;
}

bool private_hosts_are_on_the_wan(std::span<const FlowUsage> up_flows) {
    const auto is_backwards = [](const FlowUsage& flow) {
        return flow.key.destination.is_private() && !flow.key.source.is_private();
    };
    const auto backwards = static_cast<std::size_t>(std::ranges::count_if(up_flows, is_backwards));
    return backwards >= 3 && backwards * 4 > up_flows.size() * 3;
}

/// Round trips have climbed by more than a few full frames explain, while a busy direction does not queue
/// here.
std::optional<Verdict> queue_in_modem(const Second& second) {
    constexpr Rate busy{100'000};
    if (!second.excess) return std::nullopt;
    Duration allowance = 20ms;
    for (const Direction direction : both_directions)
        allowance += 3 * second.ways[direction].limit.time_of(ByteSize{wire::full_frame_bytes});
    const auto is_suspect = [&](Direction direction) {
        const Second::Way& way = second.ways[direction];
        const Duration excess = second.excess->in(direction);
        return excess > allowance && way.sent > busy && way.median_delay < excess / 4;
    };
    const bool up = is_suspect(Direction::up);
    const bool down = is_suspect(Direction::down);
    if (!up && !down) return std::nullopt;
    Verdict verdict{.condition = Condition::modem_queue, .excess = second.excess->total};
    if (up != down) verdict.direction = up ? Direction::up : Direction::down;
    return verdict;
}

/// One computer alone is no fault. A router shows by the hop that it takes, or by the many flows behind it.
std::optional<Verdict> one_address(std::span<const FlowUsage> up_flows) {
    std::set<wire::Address> hosts;
    std::size_t flows = 0;
    std::size_t routed = 0;
    for (const FlowUsage& flow : up_flows) {
        if (flow.inner) return std::nullopt;
        // NAT is IPv4's, and DHCP's senders have no address yet.
        if (!flow.key.source.is_ipv4() || flow.key.destination_port == 67) continue;
        hosts.insert(flow.key.source);
        flows += flow.usage.rate.limited() ? 1U : 0U;
        routed += flow.hop_limit == 63 || flow.hop_limit == 127 ? 1U : 0U;
    }
    if (hosts.size() != 1 || (flows < 16 && (flows < 4 || routed == 0))) return std::nullopt;
    return Verdict{.condition = Condition::one_address, .address = *hosts.begin()};
}

}  // namespace

std::vector<Verdict> judge(const std::deque<Second>& history, std::span<const FlowUsage> up_flows,
                           bool has_host_fairness) {
    const std::vector<Second> seconds{
        history.end() - static_cast<std::ptrdiff_t>(std::min(history.size(), seconds_judged)), history.end()};
    const auto is_silent = [](const Second& second) {
        return second.ways.up.packets + second.ways.down.packets == 0;
    };
    if (std::ranges::all_of(seconds, is_silent)) return {{Condition::idle}};
    // With the sides mixed up, no other sign means anything.
    if (persists(seconds, lan_is_the_far_side) || private_hosts_are_on_the_wan(up_flows))
        return {{Condition::swapped}};

    std::vector<Verdict> verdicts;
    if (persists(seconds,
                 [](const Second& one) { return one.ways.up.short_of_cpu || one.ways.down.short_of_cpu; }))
        verdicts.push_back({Condition::cpu_limit});
    std::vector<Verdict> queues;
    for (const Second& second : seconds) {
        if (const auto queue = queue_in_modem(second)) queues.push_back(*queue);
    }
    if (std::ssize(queues) >= seconds_to_convict) verdicts.push_back(queues.back());
    const auto lone = one_address(up_flows);
    if (lone && has_host_fairness) verdicts.push_back(*lone);
    if (verdicts.empty()) verdicts.emplace_back();
    return verdicts;
}

}  // namespace cakewire::sense
