// Estimates the round trip from the box to one endpoint of a flow, from the packets that go to the endpoint
// and those that come back.
//
// An answer may have been held back, as a delayed ACK or by an idle sender, so it gives only an upper bound.
// The endpoint's packet before the answer was not an answer yet, and so gives a lower bound. The estimate
// moves only as far as those bounds force it to:
//
//     0 ms    a segment leaves for the endpoint
//     38 ms   a packet comes from it, and does not acknowledge the segment     at least 38 ms
//     45 ms   another does acknowledge it                                      at most 45 ms
//
// An estimate of 40 ms would stay, one of 30 would rise to 38, and one of 50 would fall to 45.
#pragma once

#include "cakewire/sense/packet_record.hpp"

namespace cakewire::sense {

inline constexpr Duration longest_round_trip = 10s;

/// The packets that are being timed, each known by the value that its answer will carry.
class TimedPackets {
public:
    struct Entry {
        Instant left;
        std::uint32_t value = 0;
        std::uint32_t payload_bytes = 0;
    };

    /// Does nothing if the newest entry left less than `spacing` before this one, or if there is no room. An
    /// entry that has waited for longer than `patience` makes room.
    void add(Entry entry, Duration spacing, Duration patience = longest_round_trip);

    /// Returns the newest entry for which `is_answered(value)` holds, and removes it and all older ones.
    template <typename Predicate>
    std::optional<Entry> take_answered(Instant arrived, Predicate is_answered) {
        for (std::size_t count = count_; count > 0; --count) {
            const Entry entry = entries_[count - 1];
            if (entry.left > arrived || !is_answered(entry.value)) continue;
            remove_oldest(count);
            return entry;
        }
        return std::nullopt;
    }

    void clear() { count_ = 0; }

private:
    void remove_oldest(std::size_t count);

    std::array<Entry, 8> entries_{};
    std::size_t count_ = 0;
};

class RttEstimator {
public:
    /// A packet has left for the endpoint.
    void on_sent(const PacketRecord& record);
    /// A packet has come from the endpoint. Returns the round trip, if this packet has shown it.
    std::optional<Duration> on_received(const PacketRecord& record);

    /// Whether this packet from the endpoint flips QUIC's spin bit.
    [[nodiscard]] bool flips_spin(const RttFields& fields) const {
        return fields.kind == RttFields::Kind::quic_spin && spin_received_ &&
               *spin_received_ != fields.number;
    }
    /// Whether the endpoint has been sent a flip that it has not yet returned.
    [[nodiscard]] bool awaits_spin_flip() const { return spin_flip_sent_.has_value(); }
    [[nodiscard]] std::optional<Duration> estimate() const { return estimate_; }
    [[nodiscard]] Instant last_received() const { return last_received_; }
    /// Whether this SYN to the endpoint is not the one that opened the known connection.
    [[nodiscard]] bool is_new_connection(const RttFields& syn) const { return syn.number != first_sequence_; }

private:
    struct Bounds {
        Duration least;
        Duration most;
        bool elicited;  ///< the timed packet called for an answer, as a bare ACK does not
    };

    void on_segment_sent(const PacketRecord& segment);
    std::optional<Bounds> bounds_from(const PacketRecord& answer);
    std::optional<Bounds> bounds_from_segment(const PacketRecord& segment);
    std::optional<Bounds> bounds_from_ack(const PacketRecord& segment);
    std::optional<Bounds> bounds_from_timestamp(const PacketRecord& segment);
    std::optional<Bounds> bounds_from_echo(const PacketRecord& reply);
    std::optional<Bounds> bounds_from_spin(const PacketRecord& answer);
    [[nodiscard]] Bounds between(Instant left, const PacketRecord& answer, bool elicited) const;
    [[nodiscard]] Bounds of_handshake(Instant left, const PacketRecord& answer) const;
    std::optional<Duration> update_estimate(Bounds bounds);
    std::optional<Duration> make_first_estimate(Bounds bounds);
    [[nodiscard]] Duration spacing() const;

    TimedPackets by_number_;  ///< by sequence number, or by an echo request's number
    TimedPackets by_timestamp_;
    std::optional<std::uint32_t> first_sequence_;
    std::optional<std::uint32_t> next_sequence_;
    std::optional<std::uint32_t> acknowledged_;
    std::optional<std::uint32_t> timestamp_sent_;
    std::optional<std::uint32_t> spin_sent_;
    std::optional<std::uint32_t> spin_received_;
    std::optional<Instant> spin_flip_sent_;
    std::optional<Instant> quic_handshake_sent_;
    Instant last_received_;
    std::optional<Duration> estimate_;
    Duration least_upper_bound_ = Duration::max();  ///< until there is an estimate
    unsigned loose_samples_ = 0;
};

}  // namespace cakewire::sense
