#include "rtt_estimator.hpp"

#include <utility>

namespace cakewire::sense {
namespace {

constexpr Duration close_enough = 2ms;

}  // namespace

void TimedPackets::add(Entry entry, Duration spacing, Duration patience) {
    while (count_ != 0 && entry.left - entries_[0].left > longest_round_trip) remove_oldest(1);
    const bool is_too_soon = count_ != 0 && entry.left - entries_[count_ - 1].left < spacing;
    if (is_too_soon) return;
    if (count_ == entries_.size() && entry.left - entries_[0].left > patience) remove_oldest(1);
    if (count_ == entries_.size()) return;
    entries_[count_] = entry;
    ++count_;
}

void TimedPackets::remove_oldest(std::size_t count) {
    std::copy(entries_.begin() + count, entries_.begin() + count_, entries_.begin());
    count_ -= count;
}

// Timing four packets in each round trip leaves room in TimedPackets for the round trip to double.
Duration RttEstimator::spacing() const { return std::max<Duration>(estimate_.value_or(0ns) / 4, 1ms); }

void RttEstimator::on_sent(const PacketRecord& record) {
    switch (record.rtt.kind) {
        case RttFields::Kind::tcp: on_segment_sent(record); break;
        case RttFields::Kind::echo_request:
            // Nothing repairs a lost ping, so after an outage the list would stay full of them.
            by_number_.add({record.time, record.rtt.number}, 0ns, 2s + 2 * estimate_.value_or(0ns));
            break;
        case RttFields::Kind::quic_handshake:
            if (!quic_handshake_sent_) quic_handshake_sent_ = record.time;
            break;
        case RttFields::Kind::quic_spin:
            if (spin_sent_ && *spin_sent_ != record.rtt.number) spin_flip_sent_ = record.time;
            spin_sent_ = record.rtt.number;
            break;
        case RttFields::Kind::echo_reply:
        case RttFields::Kind::none: break;
    }
}

void RttEstimator::on_segment_sent(const PacketRecord& segment) {
    const RttFields& tcp = segment.rtt;
    const bool is_syn = tcp.has_flag(wire::tcp_flag::syn);
    if (is_syn) first_sequence_ = tcp.number;
    if (tcp.timestamps && tcp.timestamps->value != timestamp_sent_) {
        timestamp_sent_ = tcp.timestamps->value;
        by_timestamp_.add({segment.time, tcp.timestamps->value, tcp.payload_bytes}, spacing());
    }
    if (!is_syn && tcp.payload_bytes == 0) return;
    // Karn's rule: after a retransmission, nobody can tell which copy an ACK is for.
    if (next_sequence_ && wire::is_after(*next_sequence_, tcp.number)) {
        by_number_.clear();
        return;
    }
    const std::uint32_t end = tcp.number + tcp.payload_bytes + (is_syn ? 1 : 0);
    next_sequence_ = end;
    by_number_.add({segment.time, end, tcp.payload_bytes}, spacing());
}

std::optional<Duration> RttEstimator::on_received(const PacketRecord& record) {
    const std::optional<Bounds> bounds = bounds_from(record);
    last_received_ = std::max(last_received_, record.arrived);
    if (!bounds || bounds->most < 0ns || bounds->most >= longest_round_trip) return std::nullopt;
    return update_estimate(*bounds);
}

std::optional<RttEstimator::Bounds> RttEstimator::bounds_from(const PacketRecord& answer) {
    switch (answer.rtt.kind) {
        case RttFields::Kind::tcp: return bounds_from_segment(answer);
        case RttFields::Kind::echo_reply: return bounds_from_echo(answer);
        case RttFields::Kind::quic_spin: return bounds_from_spin(answer);
        case RttFields::Kind::quic_handshake:
            if (quic_handshake_sent_ && !estimate_) return of_handshake(*quic_handshake_sent_, answer);
            break;
        case RttFields::Kind::echo_request:
        case RttFields::Kind::none: break;
    }
    return std::nullopt;
}

// Both lists must see every segment, though the acknowledgement gives the better bounds.
std::optional<RttEstimator::Bounds> RttEstimator::bounds_from_segment(const PacketRecord& segment) {
    if (!segment.rtt.has_flag(wire::tcp_flag::ack)) return std::nullopt;
    const std::optional<Bounds> by_timestamp = bounds_from_timestamp(segment);
    const std::optional<Bounds> by_ack = bounds_from_ack(segment);
    return by_ack ? by_ack : by_timestamp;
}

std::optional<RttEstimator::Bounds> RttEstimator::bounds_from_ack(const PacketRecord& segment) {
    constexpr std::uint32_t full_segment_bytes = 1000;
    const std::uint32_t ack = segment.rtt.acknowledged;
    const std::optional<std::uint32_t> previous_ack = std::exchange(acknowledged_, ack);
    // The data after a hole waits for the hole's repair, which sampling may hide from us.
    const bool is_duplicate = previous_ack == ack && segment.rtt.payload_bytes == 0;
    if (segment.rtt.has_sack || is_duplicate) by_number_.clear();
    const auto sent =
        by_number_.take_answered(segment.arrived, [&](auto end) { return !wire::is_after(end, ack); });
    if (!sent) return std::nullopt;
    if (sent->payload_bytes == 0) return of_handshake(sent->left, segment);
    Bounds bounds = between(sent->left, segment, true);
    // RFC 5681, 4.2: the second full segment is acknowledged at once, so that ACK was not delayed.
    const bool acks_two = previous_ack && ack - *previous_ack >= 2 * sent->payload_bytes;
    const bool saw_every_packet = segment.weight == 1;
    if (sent->value == ack && acks_two && sent->payload_bytes >= full_segment_bytes && saw_every_packet)
        bounds.least = bounds.most;
    return bounds;
}

std::optional<RttEstimator::Bounds> RttEstimator::bounds_from_timestamp(const PacketRecord& segment) {
    if (!segment.rtt.timestamps) return std::nullopt;
    const std::uint32_t echo = segment.rtt.timestamps->echo;
    const auto sent = by_timestamp_.take_answered(segment.arrived,
                                                  [&](auto value) { return !wire::is_after(value, echo); });
    if (!sent || sent->value != echo) return std::nullopt;
    return between(sent->left, segment, sent->payload_bytes != 0);
}

std::optional<RttEstimator::Bounds> RttEstimator::bounds_from_echo(const PacketRecord& reply) {
    const auto request =
        by_number_.take_answered(reply.arrived, [&](auto value) { return value == reply.rtt.number; });
    if (!request) return std::nullopt;
    const Duration time = reply.arrived - request->left;
    return Bounds{time, time, true};
}

std::optional<RttEstimator::Bounds> RttEstimator::bounds_from_spin(const PacketRecord& answer) {
    const bool flipped = flips_spin(answer.rtt);
    spin_received_ = answer.rtt.number;
    if (!flipped || !spin_flip_sent_) return std::nullopt;
    const Instant left = *spin_flip_sent_;
    spin_flip_sent_.reset();
    return between(left, answer, true);
}

RttEstimator::Bounds RttEstimator::between(Instant left, const PacketRecord& answer, bool elicited) const {
    const Instant last_without_answer = std::min(last_received_, answer.arrived);
    return {std::max(last_without_answer - left, 0ns), answer.arrived - left, elicited};
}

// A handshake is answered at once, unless the answer is lost and is sent again a second later (RFC 6298).
RttEstimator::Bounds RttEstimator::of_handshake(Instant left, const PacketRecord& answer) const {
    constexpr Duration before_any_retransmission = 950ms;
    const Duration time = answer.arrived - left;
    if (time < before_any_retransmission) return {time, time, true};
    return between(left, answer, false);
}

std::optional<Duration> RttEstimator::update_estimate(Bounds bounds) {
    constexpr int confirming_fraction = 8;
    if (!estimate_) return make_first_estimate(bounds);
    const bool has_grown = bounds.least > *estimate_;
    const Duration estimate = std::clamp(*estimate_, bounds.least, bounds.most);
    estimate_ = estimate;
    // An answer that was held back for long neither moves the estimate nor confirms it.
    const bool confirms = bounds.most - estimate <= std::max(close_enough, estimate / confirming_fraction);
    if (!has_grown && !confirms) return std::nullopt;
    return estimate;
}

// Without a handshake, it takes one pair of tight bounds, or else the least of a few loose ones.
std::optional<Duration> RttEstimator::make_first_estimate(Bounds bounds) {
    constexpr int tight_fraction = 16;
    constexpr unsigned loose_samples_needed = 3;
    const bool is_tight = bounds.most - bounds.least <= std::max(close_enough, bounds.most / tight_fraction);
    if (!is_tight && !bounds.elicited) return std::nullopt;
    least_upper_bound_ = std::min(least_upper_bound_, bounds.most);
    if (!is_tight) ++loose_samples_;
    if (is_tight || loose_samples_ == loose_samples_needed)
        estimate_ = std::max(least_upper_bound_, bounds.least);
    return estimate_;
}

}  // namespace cakewire::sense
