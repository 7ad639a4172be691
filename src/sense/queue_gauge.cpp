#include "cakewire/sense/queue_gauge.hpp"

namespace cakewire::sense {
namespace {

constexpr Duration fresh = 250ms;
/// Long enough for a ping each second to bear witness.
constexpr Duration still_telling = 1200ms;

}  // namespace

Duration Excess::in(Direction direction) const {
    if (!down_share) return total;
    return from_seconds(to_seconds(total) * (direction == Direction::down ? *down_share : 1 - *down_share));
}

// Returns this round trip's own excess.
Duration QueueGauge::Server::note(const RoundTrip& trip) {
    if (trip.ended - least_since > 5min) {
        least_before = std::exchange(least, Duration::max());
        least_since = trip.ended;
    }
    least = std::min(least, trip.time);
    const Duration own = trip.time - std::min(least, least_before);
    std::shift_right(recent.begin(), recent.end(), 1);
    recent[0] = {trip.ended, own};
    // Jitter delays one packet, and a queue all.
    excess = own;
    for (const auto& [ended, earlier] : recent) {
        if (trip.ended - ended < fresh / 2) excess = std::min(excess, earlier);
    }
    return own;
}

void QueueGauge::add(const RoundTrip& trip) {
    const bool is_the_modem = trip.time < 3ms && trip.flow.destination.is_private();
    if (trip.towards != Direction::up || is_the_modem) return;
    Server& server = servers_.find_or_insert(trip.flow.destination, trip.ended);
    if (!server.trusted) {
        const std::optional<Excess> others = read(trip.ended);
        server.trusted = !others || others->total < 5ms;
    }
    const Duration excess = server.note(trip);
    if (!server.trusted) return;
    split(trip, excess);
    latest_ = {.down_share = {}, .latest_ended = trip.ended, .latest_round_trip = trip.time};
}

void QueueGauge::split(const RoundTrip& trip, Duration excess) {
    if (!trip.clock_offset_us) return;
    CalmClock& calm = clocks_.find_or_insert(trip.flow, trip.ended);
    // The clocks drift apart by up to 200 parts in a million, so an old offset is worth less than a new one.
    if (excess - (trip.ended - calm.taken) / 5000 <= calm.excess)
        calm = {trip.ended, excess, *trip.clock_offset_us};
    const Duration growth = excess - calm.excess;
    const Duration down = 1us * static_cast<std::int32_t>(*trip.clock_offset_us - calm.offset_us);
    // Beyond these bounds, its clock does not tick in milliseconds.
    if (growth < 3ms || down < -5ms || down > 2 * growth + 10ms) return;
    const double share = std::clamp(to_seconds(down) / to_seconds(growth), 0.0, 1.0);
    down_share_ = trip.ended - split_at_ > fresh ? share : down_share_ + (share - down_share_) / 4;
    split_at_ = trip.ended;
}

std::optional<Excess> QueueGauge::read(Instant now) const {
    if (!latest_ || now - latest_->latest_ended > still_telling) return std::nullopt;
    // Every fresh word counts, and the two newest even if they are not fresh.
    using Word = std::pair<Instant, Duration>;
    std::array<Word, 2> newest{};
    Excess reading = *latest_;
    reading.total = Duration::max();
    servers_.for_each(now, [&](const Server& server) {
        const Word word{server.recent[0].first, server.excess};
        if (!server.trusted || now - word.first > still_telling) return;
        if (now - word.first <= fresh) reading.total = std::min(reading.total, word.second);
        newest = {std::max(newest[0], word), std::max(newest[1], std::min(newest[0], word))};
    });
    for (const Word& word : newest) {
        if (word != Word{}) reading.total = std::min(reading.total, word.second);
    }
    if (reading.total == Duration::max()) return std::nullopt;
    if (split_at_ != Instant{} && reading.latest_ended - split_at_ <= fresh) reading.down_share = down_share_;
    return reading;
}

void QueueGauge::rebase() {
    servers_.clear();
    clocks_.clear();
    latest_.reset();
}

}  // namespace cakewire::sense
