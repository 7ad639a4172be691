#include "changing_line.hpp"

#include <fmt/core.h>

#include <numeric>

namespace cakewire::sim {
namespace {

constexpr Duration trace_step = 250ms;
constexpr Duration trace_length = 2min;
constexpr double cycle_seconds = 15;
/// Of a full frame, this much is TCP's payload.
constexpr double payload_share = 1448.0 / 1514;

auto steps(const std::vector<double>& parts) {
    return [parts](double seconds, Random& /*random*/) {
        return parts[static_cast<std::size_t>(seconds / cycle_seconds) % parts.size()];
    };
}

double falls_fivefold(double seconds, Random& /*random*/) {
    return std::fmod(seconds, cycle_seconds) < cycle_seconds - 2 ? 1 : 0.2;
}

auto wandering() {
    return [part = 1.0](double seconds, Random& random) mutable {
        if (std::fmod(seconds, 1) < to_seconds(trace_step))
            part = std::clamp(part * (0.85 + 0.3 * random.fraction()), 0.35, 1.6);
        return part;
    };
}

std::string autorate_keywords(double mbit) {
    return fmt::format("bandwidth {:.0f}kbit autorate {:.0f}kbit {:.0f}kbit ", mbit * 900, mbit * 100,
                       mbit * 2000);
}

}  // namespace

std::vector<ChangingLine> changing_lines() {
    const auto wrapped_steps = steps({1, 0.4, 1.2, 0.6});
    return {
        {"slow and steady", {1, 2.75}, 110ms, steps({1})},
        {"slow, stepping, both ways", {1, 3}, 120ms, steps({1, 0.5, 1.3, 0.7}), true},
        {"dips, both ways", {8, 30}, 40ms, falls_fivefold, true},
        {"dips, both ways, paced", {8, 30}, 40ms, falls_fivefold, true, Congestion::paced},
        {"stepping, QUIC", {8, 25}, 40ms, wrapped_steps, false, Congestion::cubic, Wrapping::quic},
        {"stepping, WireGuard", {8, 25}, 40ms, wrapped_steps, false, Congestion::cubic, Wrapping::wireguard},
        {"stepping, WireGuard, both ways",
         {8, 25},
         40ms,
         wrapped_steps,
         true,
         Congestion::cubic,
         Wrapping::wireguard},
        {"wandering with jitter, both ways",
         {5, 15},
         50ms,
         wandering(),
         true,
         Congestion::cubic,
         Wrapping::none,
         10ms},
    };
}

Following follow(const ChangingLine& line, std::uint64_t seed) {
    constexpr unsigned flows = 3;
    Random random{seed};
    const auto near_one = [&] { return 0.9 + 0.2 * random.fraction(); };
    const PerDirection<double> mbit{line.mbit.up * near_one(), line.mbit.down * near_one()};
    Traffic traffic{{{autorate_keywords(line.mbit.up) + line.keywords,
                      autorate_keywords(line.mbit.down) + "ingress " + line.keywords},
                     from_seconds(to_seconds(line.round_trip) * near_one()),
                     {{mbit.up}, {mbit.down}},
                     seed,
                     line.jitter}};
    if (line.wrapping != Wrapping::none) traffic.network().box().set_ping({"198.18.0.9"});
    // As a handshake would, this gives the server a baseline from small packets.
    if (line.wrapping == Wrapping::none) traffic.network().ping(1, 1, 0, [] {});
    Probes& pings = traffic.start_hidden_pings();
    pings.added = {};
    traffic.add_flows(
        flows, {.direction = Direction::down, .congestion = line.downloads, .wrapping = line.wrapping});
    if (line.has_uploads) traffic.add_flows(flows, {.wrapping = line.wrapping});

    auto course = line.course;
    const double phase = 5 * random.fraction();
    double used = 0;
    double capacity = 0;
    for (Duration time{}; time < trace_length; time += trace_step) {
        const double part = course(phase + to_seconds(time), random);
        for (const Direction direction : both_directions)
            traffic.network().modem(direction).set_mbit(mbit[direction] * part);
        const std::vector<double> goodput = traffic.measure_mbit(trace_step);
        used += std::accumulate(goodput.begin(), goodput.end(), 0.0) / payload_share;
        capacity += part * (mbit.down + (line.has_uploads ? mbit.up : 0));
    }
    return {100 * used / capacity, pings.added_ms(95)};
}

double rate_after_restless_hour(std::uint64_t seed) {
    constexpr double mbit = 8;
    constexpr std::uint32_t bursts_to_an_outage = 10;
    Traffic traffic{
        {{autorate_keywords(2), autorate_keywords(mbit) + "ingress"}, 40ms, {{2}, {mbit}}, seed, 8ms}};
    Network& network = traffic.network();
    Random random{seed};
    for (const Instant end = network.now() + 1h; network.now() < end;) {
        const std::uint32_t segments = 10U << random.below(7);
        traffic.add_flows(
            1 + random.below(3),
            {.direction = Direction::down, .wan_host = 1 + random.below(20), .segments = segments});
        traffic.run_for(1ms * random.below(1000));
        if (random.below(bursts_to_an_outage) == 0) {
            for (const Direction direction : both_directions) network.modem(direction).interrupt(1s);
        }
        traffic.run_for(1ms * random.below(15'000));
    }
    traffic.run_for(5s);
    const Rate rate = network.snapshot().directions.down.in_force.shaper.bandwidth;
    return static_cast<double>(rate.bits_per_second) / 1e6 / mbit;
}

}  // namespace cakewire::sim
