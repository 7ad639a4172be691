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

constexpr Duration no_queue = 5ms;
/// While the line is in use, only a round trip up to this long is taken for the route's own.
constexpr Duration longest_usual_route = 200ms;
/// No route on Earth is longer than another by this much.
constexpr Duration beyond_any_route = 400ms;

}  // namespace

Duration AddedDelay::in(Direction direction) const {
    if (!down_share) return total;
    return from_seconds(to_seconds(total) * (direction == Direction::down ? *down_share : 1 - *down_share));
}

QueueGauge::QueueGauge(std::uint64_t seed)
    : servers_{most_servers, 2 * baseline_period, seed}, clocks_{most_servers, clock_lifetime, seed} {}

Duration QueueGauge::Server::add(const RoundTrip& trip, bool met_no_queue) {
    if (period_may_end && trip.ended - period_start > baseline_period) {
        least_before = std::exchange(least, Duration::max());
        period_start = trip.ended;
        period_may_end = false;
    }
    if (met_no_queue) period_may_end = true;
    least = std::min(least, trip.time);
    const Duration own = trip.time - baseline();
    std::shift_right(recent.begin(), recent.end(), 1);
    recent[0] = {trip.ended, own};
    // Jitter delays one packet, but a queue delays them all, so the least of the last few counts.
    added = own;
    for (const Sample& sample : recent) {
        if (trip.ended - sample.ended < fresh / 2) added = std::min(added, sample.added);
    }
    return own;
}

void QueueGauge::add(const RoundTrip& trip, Calm calm) {
    Server& server = servers_.find_or_insert(trip.flow.destination, trip.ended);
    const bool was_clear = met_no_queue(trip, calm, server.is_proven);
    if (!server.is_proven) server.is_proven = was_clear || will_do_as_first_baseline(trip, calm);
    const Duration added = server.add(trip, was_clear);
    update_down_share(trip, added);
    const AddedDelay latest{
        .is_proven = server.is_proven, .latest_ended = trip.ended, .latest_round_trip = trip.time};
    if (!server.is_proven) {
        latest_unproven_ = latest;
        return;
    }
    latest_proven_ = latest;
    nearest_ = std::min(nearest_.value_or(Duration::max()), server.baseline());
    if (added < no_queue) last_clear_ = trip.ended;
}

bool QueueGauge::met_no_queue(const RoundTrip& trip, Calm calm, bool is_proven) const {
    // A queue cannot grow by more than the time that passes.
    constexpr Duration same_moment = 50ms;
    if (last_clear_ && trip.ended - *last_clear_ <= same_moment) return true;
    const bool is_calm = calm == Calm::quiet || (calm == Calm::slack && trip.time <= longest_usual_route);
    return is_calm && !may_have_met_known_queue(trip, is_proven);
}

// A light load proves nothing if the line has slowed, or other traffic fills it. One wrong baseline would
// hide the queue, so a new server is also held to what the others show at this moment.
bool QueueGauge::may_have_met_known_queue(const RoundTrip& trip, bool is_proven) const {
    constexpr Duration beyond_jitter = 40ms;
    const std::optional<AddedDelay> others = is_proven ? std::nullopt : read_from(latest_proven_, trip.ended);
    const Duration queue = others && others->total > beyond_jitter ? others->total : standing_queue_;
    // The queue may have shrunk since it was read.
    return queue != 0ns && trip.time > queue / 2;
}

// On a line that has been busy ever since the start, weaker signs must do.
bool QueueGauge::will_do_as_first_baseline(const RoundTrip& trip, Calm calm) const {
    constexpr Duration too_short_to_hide_much = 60ms;
    if (trip.time > (calm == Calm::held ? longest_usual_route : too_short_to_hide_much)) return false;
    const std::optional<AddedDelay> others = read_from(latest_proven_, trip.ended);
    return !others || others->total < no_queue;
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
    // A long delay says more of the split than a short one, in which jitter counts for much.
    const bool is_afresh = trip.ended - down_share_updated_ > fresh;
    const double weight = is_afresh ? 1 : smoothing;
    mean_down_ += from_seconds(weight * to_seconds(std::clamp(down, 0ns, growth) - mean_down_));
    mean_growth_ += from_seconds(weight * to_seconds(growth - mean_growth_));
    down_share_updated_ = trip.ended;
}

std::optional<AddedDelay> QueueGauge::read(Instant now) const {
    const std::optional<AddedDelay> proven = read_from(latest_proven_, now);
    return proven ? proven : read_from(latest_unproven_, now);
}

Duration QueueGauge::added_delay_of(const Server& server) const {
    if (server.is_proven || !nearest_) return server.added;
    const Duration above_nearest = server.baseline() + server.added - *nearest_;
    return above_nearest > beyond_any_route ? above_nearest : server.added;
}

// Of the servers that are as proven as the latest, every one with a fresh sample counts. So do the two that
// were heard last, unless they are stale.
std::optional<AddedDelay> QueueGauge::read_from(const std::optional<AddedDelay>& latest, Instant now) const {
    if (!latest || now - latest->latest_ended > stale) return std::nullopt;
    AddedDelay reading = *latest;
    reading.total = Duration::max();
    Sample newest;
    Sample second_newest;
    servers_.for_each(now, [&](const Server& server) {
        const Sample sample{server.recent[0].ended, added_delay_of(server)};
        if (server.is_proven != reading.is_proven || now - sample.ended > stale) return;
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
    if (share_is_fresh) reading.down_share = to_seconds(mean_down_) / to_seconds(mean_growth_);
    return reading;
}

void QueueGauge::start_afresh(Instant now) {
    servers_.clear();
    clocks_.clear();
    latest_proven_.reset();
    latest_unproven_.reset();
    nearest_.reset();
    standing_queue_ = 0ns;
    // The next round trip may be this long in coming.
    last_clear_ = now + stale;
}

}  // namespace cakewire::sense
