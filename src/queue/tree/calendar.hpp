// The children of one site that could send, in the order in which they should: least service first.
//
// Service is counted in virtual time, which is bytes divided by weight. The calendar's level is the virtual
// time of whoever was last served in turn. Children lie in buckets by how far ahead of the level they are, so
// finding the next takes the same time among ten children or 100,000.
//
//     fresh     late         level ─► bucket ─► bucket ─► ... 64 in all, as a circle
//     has just  is behind the level,
//     woken     since a cap held it
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "cakewire/base/ring.hpp"

namespace cakewire::queue::tree {

struct Node;

/// Wraps round, so only the difference of two has a meaning.
using VirtualTime = std::uint64_t;
using VirtualSpan = std::int64_t;

inline constexpr unsigned bucket_count = 64;
inline constexpr VirtualSpan bucket_span = VirtualSpan{1} << 30U;

/// A node's place in its parent's calendar.
struct Seat {
    static constexpr unsigned late = bucket_count;
    static constexpr unsigned fresh = bucket_count + 1;
    static constexpr unsigned absent = bucket_count + 2;

    RingLinks<Seat> links;
    Node* node = nullptr;
    VirtualTime time = 0;    ///< a leaf's service; or what turns a site's own virtual time into its parent's
    unsigned rank = absent;  ///< one of those three, or a bucket
};

class Calendar {
public:
    [[nodiscard]] bool has_fresh() const { return !lists_[Seat::fresh].empty(); }
    [[nodiscard]] bool has_late() const { return !lists_[Seat::late].empty(); }
    [[nodiscard]] bool empty() const { return seats_ == 0; }

    [[nodiscard]] VirtualTime level() const { return level_; }
    [[nodiscard]] VirtualSpan lead_of(VirtualTime time) const {
        return static_cast<VirtualSpan>(time - level_);
    }
    [[nodiscard]] VirtualTime ahead_by(VirtualSpan lead) const {
        return level_ + static_cast<VirtualTime>(lead);
    }

    /// The level at which the first bucket will be served. Some bucket must be in use.
    [[nodiscard]] VirtualTime next_level() const {
        return ahead_by(std::countr_zero(std::rotr(buckets_in_use_, static_cast<int>(bucket_of(level_)))) *
                        bucket_span);
    }

    /// A time beyond the last bucket gets that one, and must be ranked again when its turn comes.
    [[nodiscard]] unsigned rank_of(VirtualTime time) const {
        const VirtualSpan lead = lead_of(time);
        if (lead < 0) return Seat::late;
        return bucket_of(ahead_by(std::min(lead, (bucket_count - 1) * bucket_span)));
    }

    /// A seat whose rank stays keeps its place among its equals.
    void set_rank(Seat& seat, unsigned rank) {
        if (rank == seat.rank) return;
        if (seat.rank != Seat::absent) {
            lists_[seat.rank].erase(seat);
            --seats_;
            if (seat.rank < bucket_count && lists_[seat.rank].empty()) buckets_in_use_ &= ~bit(seat.rank);
        }
        seat.rank = rank;
        if (rank == Seat::absent) return;
        lists_[rank].push(seat);
        ++seats_;
        if (rank < bucket_count) buckets_in_use_ |= bit(rank);
    }

    /// The seat to serve, which goes behind its equals. The calendar must not be empty.
    Seat& take_turn() {
        unsigned rank = has_fresh() ? Seat::fresh : Seat::late;
        if (lists_[rank].empty()) {
            level_ = next_level();
            rank = bucket_of(level_);
        }
        Seat& seat = lists_[rank].front();
        lists_[rank].rotate();
        return seat;
    }

    /// Only while the calendar is empty, and only by whole buckets.
    void raise_level(VirtualSpan span) { level_ = ahead_by(span); }

private:
    static std::uint64_t bit(unsigned bucket) { return std::uint64_t{1} << bucket; }
    static unsigned bucket_of(VirtualTime time) { return time / bucket_span % bucket_count; }

    VirtualTime level_ = 0;
    std::uint64_t buckets_in_use_ = 0;
    std::uint32_t seats_ = 0;
    std::array<Ring<Seat>, Seat::absent> lists_{};
};

}  // namespace cakewire::queue::tree
