#include "cakewire/sense/round_trips.hpp"

#include <utility>

#include "cakewire/base/aging_table.hpp"
#include "rtt_estimator.hpp"

namespace cakewire::sense {

/// An endpoint that does not take part may set QUIC's spin bit at random (RFC 9000, 17.4). The bit then flips
/// out of turn, which loses far more trust than a flip in turn gains.
class SpinTrust {
public:
    void on_flip(bool in_turn) { score_ = std::clamp(score_ + (in_turn ? gain : -loss), lowest, highest); }
    [[nodiscard]] bool is_trusted() const { return score_ >= 0; }

private:
    static constexpr int initial = 4;
    static constexpr int gain = 1;
    static constexpr int loss = 8;
    static constexpr int lowest = -32;
    static constexpr int highest = 16;

    int score_ = initial;
};

/// Follows the segments of one end of a TCP connection, while none of its peer's are seen.
class LoneSender {
public:
    /// Returns whether this segment could only have been sent after hearing from the peer again.
    bool has_heard_peer(const RttFields& segment) {
        // A sender may have a whole window to send at first, but most are smaller than this.
        constexpr std::uint64_t largest_window_bytes = 256'000;
        const std::optional<RttFields> before = std::exchange(previous_, segment);
        if (!before || segment.has_flag(wire::tcp_flag::syn)) return false;
        if (before->has_flag(wire::tcp_flag::syn) ||
            wire::is_after(segment.acknowledged, before->acknowledged))
            return true;
        if (segment.timestamps && before->timestamps)
            return wire::is_after(segment.timestamps->echo, before->timestamps->echo);
        if (segment.number != before->number + before->payload_bytes) return false;
        bytes_ += segment.payload_bytes;
        return bytes_ > largest_window_bytes;
    }

private:
    std::optional<RttFields> previous_;
    std::uint64_t bytes_ = 0;  ///< sent in order
};

struct Connection {
    /// See RoundTripMeter::one_sided().
    bool is_one_sided(const PacketRecord& segment, Direction going) {
        // What was on its way when the peer fell silent has been answered by then.
        constexpr Duration longest_answer = 2s;
        if (segment.arrived - endpoints[going].last_received() > longest_answer)
            return lone_senders[going].has_heard_peer(segment.rtt);
        lone_senders[going] = {};
        return false;
    }

    PerDirection<RttEstimator> endpoints{};  ///< by the direction that leads to each
    SpinTrust spin;
    PerDirection<LoneSender> lone_senders{};
};

struct RoundTripMeter::Connections : AgingTable<wire::FlowKey, Connection> {
    using AgingTable::AgingTable;
};

namespace {

constexpr Duration connection_lifetime = 2min;

/// QUIC's short header has only one fixed bit, so on other ports it takes a handshake to show a flow is QUIC.
bool may_start_connection(const PacketRecord& record) {
    constexpr std::uint16_t https = 443;
    return record.rtt.kind != RttFields::Kind::quic_spin || record.flow.source_port == https ||
           record.flow.destination_port == https;
}

bool is_opening_syn(const RttFields& fields) {
    return fields.has_flag(wire::tcp_flag::syn) && !fields.has_flag(wire::tcp_flag::ack);
}

std::optional<std::uint32_t> clock_offset_us(const PacketRecord& record) {
    constexpr std::uint32_t microseconds_per_tick = 1000;
    if (!record.rtt.timestamps) return std::nullopt;
    const auto our_clock = static_cast<std::uint32_t>(to_microseconds(record.arrived.time_since_epoch()));
    return our_clock - record.rtt.timestamps->value * microseconds_per_tick;
}

}  // namespace

RoundTripMeter::RoundTripMeter(std::uint64_t seed)
    : connections_{std::make_unique<Connections>(most_flows, connection_lifetime, seed)} {}
RoundTripMeter::~RoundTripMeter() = default;

std::optional<RoundTrip> RoundTripMeter::add(const PacketRecord& record, Direction going) {
    if (record.rtt.kind == RttFields::Kind::none) return std::nullopt;
    const wire::FlowKey flow = record.flow.as_going_up(going);
    Connection* connection = connections_->find(flow, record.time);
    if (connection == nullptr) {
        if (!may_start_connection(record)) return std::nullopt;
        connection = &connections_->find_or_insert(flow, record.time);
    }
    RttEstimator& receiver = connection->endpoints[going];
    RttEstimator& sender = connection->endpoints[reverse_of(going)];
    if (is_opening_syn(record.rtt) && receiver.is_new_connection(record.rtt)) *connection = {};
    if (sender.flips_spin(record.rtt)) connection->spin.on_flip(sender.awaits_spin_flip());
    if (record.rtt.kind == RttFields::Kind::tcp && connection->is_one_sided(record, going))
        one_sided_[going] += record.weight;

    const std::optional<Duration> time = sender.on_received(record);
    if (record.event == PacketRecord::Event::sent) receiver.on_sent(record);
    if (!time || !connection->spin.is_trusted()) return std::nullopt;
    return RoundTrip{.flow = flow,
                     .towards = reverse_of(going),
                     .ended = record.arrived,
                     .time = *time,
                     .other_side = receiver.estimate(),
                     .clock_offset_us = clock_offset_us(record),
                     .subscriber = record.subscriber};
}

PerDirection<std::optional<Duration>> RoundTripMeter::latest(const wire::FlowKey& flow, Instant now) const {
    const Connection* connection = connections_->peek(flow, now);
    if (connection == nullptr || !connection->spin.is_trusted()) return {};
    return {connection->endpoints.up.estimate(), connection->endpoints.down.estimate()};
}

}  // namespace cakewire::sense
