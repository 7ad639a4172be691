#include "cakewire/sense/queue_gauge.hpp"

#include <utility>

namespace cakewire::sense {
namespace {

constexpr std::uint32_t most_servers = 256;
constexpr Duration baseline_period = 5min;
constexpr Duration clock_lifetime = 2min;

constexpr Duration fresh = 250ms;
/// A sample is of no use after this long, which is just long enough for a ping each second to count.
constexpr Duration stale = 1200ms;

}  // namespace

Duration AddedDelay::in(Direction direction) const {
    if (!down_share) return total;
    return from_seconds(to_seconds(total) * (direction == Direction::down ? *down_share : 1 - *down_share));
}

QueueGauge::QueueGauge(std::uint64_t seed)
    : servers_{most_servers, 2 * baseline_period, seed}, clocks_{most_servers, clock_lifetime, seed} {}

Duration QueueGauge::Server::add(const RoundTrip& trip) {
    if (trip.ended - period_start > baseline_period) {
        least_before = std::exchange(least, Duration::max());
        period_start = trip.ended;
    }
    least = std::min(least, trip.time);
    const Duration own = trip.time - std::min(least, least_before);
    std::shift_right(recent.begin(), recent.end(), 1);
    recent[0] = {trip.ended, own};
    // Jitter delays one packet, but a queue delays them all, so the least of the last few counts.
    added = own;
    for (const Sample& sample : recent) {
        if (trip.ended - sample.ended < fresh / 2) added = std::min(added, sample.added);
    }
    return own;
}

void QueueGauge::add(const RoundTrip& trip) {
    constexpr Duration longest_trip_to_modem = 3ms;
    constexpr Duration no_queue = 5ms;
    const bool is_the_modem = trip.time < longest_trip_to_modem && trip.flow.destination.is_private();
    if (trip.towards != Direction::up || is_the_modem) return;
    Server& server = servers_.find_or_insert(trip.flow.destination, trip.ended);
    // A server that is first heard through a queue takes the queue for its baseline, and would hide it.
    if (!server.trusted) {
        const std::optional<AddedDelay> others = read(trip.ended);
        server.trusted = !others || others->total < no_queue;
    }
    const Duration added = server.add(trip);
    if (!server.trusted) return;
    update_down_share(trip, added);
    latest_ = {.down_share = {}, .latest_ended = trip.ended, .latest_round_trip = trip.time};
}

// The clock offset grows with the way down alone, and the round trip with both ways. The ratio of the two
// gains is the share of the delay that lies in the way down.
void QueueGauge::update_down_share(const RoundTrip& trip, Duration added) {
    constexpr int drift_is_one_in = 5000;
    constexpr Duration least_growth = 3ms;
    constexpr Duration offset_noise = 5ms;
    constexpr double smoothing = 0.25;
    if (!trip.clock_offset_us) return;
    ClockBaseline& baseline = clocks_.find_or_insert(trip.flow, trip.ended);
    // The two clocks drift apart, so an old offset is worth less than a new one.
    const Duration drift = (trip.ended - baseline.taken) / drift_is_one_in;
    if (added - drift <= baseline.added) baseline = {trip.ended, added, *trip.clock_offset_us};

    const Duration growth = added - baseline.added;
    const Duration down = 1us * static_cast<std::int32_t>(*trip.clock_offset_us - baseline.offset_us);
    const bool ticks_in_milliseconds = down >= -offset_noise && down <= 2 * (growth + offset_noise);
    if (growth < least_growth || !ticks_in_milliseconds) return;
    const double share = std::clamp(to_seconds(down) / to_seconds(growth), 0.0, 1.0);
    if (trip.ended - down_share_updated_ > fresh) down_share_ = share;
    down_share_ += (share - down_share_) * smoothing;
    down_share_updated_ = trip.ended;
}

// Every server with a fresh sample counts. So do the two that were heard last, unless they are stale.
std::optional<AddedDelay> QueueGauge::read(Instant now) const {
    if (!latest_ || now - latest_->latest_ended > stale) return std::nullopt;
    AddedDelay reading = *latest_;
    reading.total = Duration::max();
    Sample newest;
    Sample second_newest;
    servers_.for_each(now, [&](const Server& server) {
        const Sample sample{server.recent[0].ended, server.added};
        if (!server.trusted || now - sample.ended > stale) return;
        if (now - sample.ended <= fresh) reading.total = std::min(reading.total, sample.added);
        second_newest = std::max(second_newest, std::min(newest, sample));
        newest = std::max(newest, sample);
    });
    for (const Sample& sample : {newest, second_newest}) {
        if (sample != Sample{}) reading.total = std::min(reading.total, sample.added);
    }
    if (reading.total == Duration::max()) return std::nullopt;
    const bool share_is_fresh =
        down_share_updated_ != Instant{} && reading.latest_ended - down_share_updated_ <= fresh;
    if (share_is_fresh) reading.down_share = down_share_;
    return reading;
}

void QueueGauge::forget_baselines() {
    servers_.clear();
    clocks_.clear();
    latest_.reset();
}

}  // namespace cakewire::sense
