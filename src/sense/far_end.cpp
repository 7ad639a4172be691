#include "far_end.hpp"

namespace cakewire::sense {
namespace {

constexpr Duration longest_round_trip = 10s;
constexpr Duration close_enough = 2ms;

}  // namespace

void Questions::ask(Question question, Duration spacing) {
    while (count_ != 0 && question.left - open_[0].left > longest_round_trip) close_oldest(1);
    if (count_ == open_.size() || (count_ != 0 && question.left - open_[count_ - 1].left < spacing)) return;
    open_[count_++] = question;
}

void Questions::close_oldest(std::size_t count) {
    std::copy(open_.begin() + count, open_.begin() + count_, open_.begin());
    count_ -= count;
}

// Four in each round trip, which leaves room for it to double.
Duration FarEnd::spacing() const { return std::max<Duration>(estimate_.value_or(0ns) / 4, 1ms); }

void FarEnd::note_sent(const Sighting& sighting) {
    switch (sighting.kind) {
        case Sighting::Kind::tcp: note_segment_sent(sighting); break;
        case Sighting::Kind::echo_request: numbers_.ask({sighting.gone, sighting.number}, 0ns); break;
        case Sighting::Kind::echo_reply: break;
        case Sighting::Kind::quic_handshake: greeted_ = greeted_.value_or(sighting.gone); break;
        case Sighting::Kind::quic_spin:
            if (spin_sent_ && *spin_sent_ != sighting.number) spin_turned_ = sighting.gone;
            spin_sent_ = sighting.number;
            break;
    }
}

void FarEnd::note_segment_sent(const Sighting& segment) {
    const bool syn = (segment.flags & wire::tcp_flag::syn) != 0;
    if (syn) first_sequence_ = segment.number;
    if (segment.timestamps && segment.timestamps->value != timestamp_sent_) {
        timestamp_sent_ = segment.timestamps->value;
        timestamps_.ask({segment.gone, *timestamp_sent_, segment.payload_bytes}, spacing());
    }
    if (!syn && segment.payload_bytes == 0) return;
    // Karn's rule: after a retransmission, nobody can tell which copy an ACK is for.
    if (next_sequence_ && wire::is_after(*next_sequence_, segment.number)) return numbers_.clear();
    next_sequence_ = segment.number + segment.payload_bytes + (syn ? 1 : 0);
    numbers_.ask({segment.gone, *next_sequence_, segment.payload_bytes}, spacing());
}

std::optional<Duration> FarEnd::note_heard(const Sighting& sighting) {
    const std::optional<Bounds> bounds = bounds_from(sighting);
    last_heard_ = std::max(last_heard_, sighting.arrived);
    return bounds && bounds->most >= 0ns && bounds->most < longest_round_trip ? settle(*bounds)
                                                                              : std::nullopt;
}

std::optional<FarEnd::Bounds> FarEnd::bounds_from(const Sighting& answer) {
    switch (answer.kind) {
        case Sighting::Kind::tcp: {
            if ((answer.flags & wire::tcp_flag::ack) == 0) break;
            const std::optional<Bounds> by_timestamp = bounds_from_timestamp(answer);
            const std::optional<Bounds> by_ack = bounds_from_ack(answer);
            return by_ack ? by_ack : by_timestamp;
        }
        case Sighting::Kind::echo_reply: {
            const auto request =
                numbers_.answer(answer.arrived, [&](auto value) { return value == answer.number; });
            if (!request) break;
            return Bounds{answer.arrived - request->left, answer.arrived - request->left, true};
        }
        case Sighting::Kind::quic_handshake:
            if (!greeted_ || estimate_) break;
            return of_handshake(*greeted_, answer);
        case Sighting::Kind::quic_spin: {
            const bool turned = turns_spin(answer);
            spin_heard_ = answer.number;
            if (!turned || !spin_turned_) break;
            return between(*std::exchange(spin_turned_, std::nullopt), answer, true);
        }
        case Sighting::Kind::echo_request: break;
    }
    return std::nullopt;
}

std::optional<FarEnd::Bounds> FarEnd::bounds_from_ack(const Sighting& segment) {
    constexpr std::uint32_t full_segment_bytes = 1000;
    const std::uint32_t ack = segment.acknowledged;
    const std::optional<std::uint32_t> before = std::exchange(acknowledged_, ack);
    // What follows a hole waits for its repair, which we may not see if we are sampling.
    if (segment.has_sack || (before == ack && segment.payload_bytes == 0)) numbers_.clear();
    const auto sent = numbers_.answer(segment.arrived, [&](auto end) { return !wire::is_after(end, ack); });
    if (!sent) return std::nullopt;
    if (sent->payload_bytes == 0) return of_handshake(sent->left, segment);
    Bounds bounds = between(sent->left, segment, true);
    // RFC 5681, 4.2: the second full segment is acknowledged at once.
    const bool second = before && ack - *before >= 2 * sent->payload_bytes;
    if (sent->value == ack && second && sent->payload_bytes >= full_segment_bytes && !segment.sampled)
        bounds.least = bounds.most;
    return bounds;
}

std::optional<FarEnd::Bounds> FarEnd::bounds_from_timestamp(const Sighting& segment) {
    if (!segment.timestamps) return std::nullopt;
    const std::uint32_t echo = segment.timestamps->echo;
    const auto sent =
        timestamps_.answer(segment.arrived, [&](auto value) { return !wire::is_after(value, echo); });
    if (!sent || sent->value != echo) return std::nullopt;
    return between(sent->left, segment, sent->payload_bytes != 0);
}

FarEnd::Bounds FarEnd::between(Instant left, const Sighting& answer, bool provoked) const {
    return {std::max(std::min(last_heard_, answer.arrived) - left, 0ns), answer.arrived - left, provoked};
}

// It is answered at once. But an answer that is lost is sent again after a second.
FarEnd::Bounds FarEnd::of_handshake(Instant left, const Sighting& answer) const {
    const Duration time = answer.arrived - left;
    return time < 950ms ? Bounds{time, time, true} : between(left, answer, false);
}

std::optional<Duration> FarEnd::settle(Bounds bounds) {
    if (!estimate_) return make_first_estimate(bounds);
    const bool has_grown = bounds.least > *estimate_;
    estimate_ = std::clamp(*estimate_, bounds.least, bounds.most);
    // An answer that was held back for long neither moves the estimate nor confirms it.
    const bool confirms = bounds.most - *estimate_ <= std::max(close_enough, *estimate_ / 8);
    return has_grown || confirms ? estimate_ : std::nullopt;
}

// For a flow whose handshake we have missed.
std::optional<Duration> FarEnd::make_first_estimate(Bounds bounds) {
    const bool tight = bounds.most - bounds.least <= std::max(close_enough, bounds.most / 16);
    if (!tight && !bounds.provoked) return std::nullopt;
    best_guess_ = std::min(best_guess_, bounds.most);
    if (tight || ++guesses_ == 3) estimate_ = std::max(best_guess_, bounds.least);
    return estimate_;
}

}  // namespace cakewire::sense
