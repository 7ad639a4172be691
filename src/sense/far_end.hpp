// One end of a flow, as the box sees it: what we have passed to it and await answers to, and how far away it
// is.
//
// An answer may have been held back, as a delayed ACK or by an idle sender, so it gives only the most that
// the round trip can be. The end's packet before it was no answer yet, and so gives the least. The estimate
// moves only as far as those bounds force it to.
#pragma once

#include "cakewire/sense/sighting.hpp"

namespace cakewire::sense {

/// Packets that have left, each known by the value that its answer will carry.
class Questions {
public:
    struct Question {
        Instant left;
        std::uint32_t value = 0;
        std::uint32_t payload_bytes = 0;
    };

    /// Does nothing if it has no room, or has taken one within `spacing`.
    void ask(Question question, Duration spacing);

    /// The newest that `is_answered`. It and all older ones are closed.
    template <typename Predicate>
    std::optional<Question> answer(Instant arrived, Predicate is_answered) {
        for (std::size_t index = count_; index-- > 0;) {
            const Question question = open_[index];
            if (question.left > arrived || !is_answered(question.value)) continue;
            close_oldest(index + 1);
            return question;
        }
        return std::nullopt;
    }

    void clear() { count_ = 0; }

private:
    void close_oldest(std::size_t count);

    std::array<Question, 8> open_{};
    std::size_t count_ = 0;
};

class FarEnd {
public:
    /// A packet has left for it.
    void note_sent(const Sighting& sighting);
    /// A packet has come from it. Gives the round trip, if that packet has shown it.
    std::optional<Duration> note_heard(const Sighting& sighting);

    /// Whether this packet from it turns QUIC's spin bit.
    [[nodiscard]] bool turns_spin(const Sighting& sighting) const {
        return sighting.kind == Sighting::Kind::quic_spin && spin_heard_ && *spin_heard_ != sighting.number;
    }
    [[nodiscard]] bool owes_spin() const { return spin_turned_.has_value(); }
    [[nodiscard]] std::optional<Duration> estimate() const { return estimate_; }
    /// Whether this SYN to it is not the one that opened the connection that we know.
    [[nodiscard]] bool is_new_connection(const Sighting& syn) const { return syn.number != first_sequence_; }

private:
    struct Bounds {
        Duration least;
        Duration most;
        bool provoked;  ///< the packet called for an answer, as a bare ACK does not
    };

    void note_segment_sent(const Sighting& segment);
    std::optional<Bounds> bounds_from(const Sighting& answer);
    std::optional<Bounds> bounds_from_ack(const Sighting& segment);
    std::optional<Bounds> bounds_from_timestamp(const Sighting& segment);
    [[nodiscard]] Bounds between(Instant left, const Sighting& answer, bool provoked) const;
    [[nodiscard]] Bounds of_handshake(Instant left, const Sighting& answer) const;
    std::optional<Duration> settle(Bounds bounds);
    std::optional<Duration> make_first_estimate(Bounds bounds);
    [[nodiscard]] Duration spacing() const;

    Questions numbers_;  ///< sequence numbers, or echo requests
    Questions timestamps_;
    std::optional<std::uint32_t> first_sequence_;
    std::optional<std::uint32_t> next_sequence_;
    std::optional<std::uint32_t> acknowledged_;
    std::optional<std::uint32_t> timestamp_sent_;
    std::optional<std::uint32_t> spin_sent_;
    std::optional<std::uint32_t> spin_heard_;
    std::optional<Instant> spin_turned_;
    std::optional<Instant> greeted_;
    Instant last_heard_;
    std::optional<Duration> estimate_;
    Duration best_guess_ = Duration::max();
    unsigned guesses_ = 0;
};

}  // namespace cakewire::sense
