// Finds the longest of many queues, to within 1/64 of its length, without looking at them all.
//
// Each queue is kept in a bucket by its length. It is moved only when it outgrows its bucket, so while no
// limit is reached, a packet costs one comparison. A queue that has drained therefore stands too high, but
// none stands too low. The search looks in the highest bucket, and moves down the stale queues that it meets.
//
// After a great many queues have drained, one turn cannot correct them all. The search then returns the
// longest queue that it has seen, and later searches go on with the corrections.
//
// A queue may be given a weight, by which its length is multiplied from then on.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/log_scale.hpp"
#include "cakewire/base/prefetch.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::queue {

/// Queues are known by their numbers. A queue has a `length`, which is zero only while it is empty, and a
/// `bucket_top` for this class to keep.
class LongestQueue {
public:
    explicit LongestQueue(std::size_t queues) : links_(bucket_count + queues), weight_logs_(queues) {
        for (std::uint32_t index = 0; index < links_.size(); ++index) links_[index] = {index, index};
    }

    /// Call this whenever a queue's `length` has passed its `bucket_top`. A call after it has shrunk spares a
    /// later search from looking at it.
    template <typename Queue>
    void update(std::uint32_t number, Queue& queue) {
        move_to(bucket_due(number, queue), number, queue);
    }

    void preload_queue(std::uint32_t number) const { preload(links_[bucket_count + number]); }

    /// A weight is from 1 to 2^17, and counts to within a factor of two, so that small changes cost nothing.
    template <typename Queue>
    void set_weight(std::uint32_t number, Queue& queue, std::uint32_t weight) {
        const std::uint32_t halves = 2 * weight >> weight_logs_[number];
        if (halves >= 1 && halves < 4) [[likely]]
            return;
        weight_logs_[number] = static_cast<std::uint8_t>(std::bit_width(weight) - 1);
        update(number, queue);
    }

    /// Some queue must hold a packet. The result is never in a lower bucket than the queue `fallback`, and is
    /// empty only if that one is.
    template <typename Queues>
    std::uint32_t find(Queues& queues, std::uint32_t fallback, Instant now) {
        if (now != last_search_) corrections_left_ = corrections_in_one_turn;
        last_search_ = now;
        corrections_left_ = std::max(corrections_left_, corrections_in_any_search);

        std::uint32_t longest_stale = fallback;
        unsigned its_bucket = 0;
        for (; corrections_left_ > 0; --corrections_left_) {
            const unsigned top = buckets_in_use_.highest();
            if (links_[top].next == top) {
                buckets_in_use_.erase(top);
                continue;
            }
            const std::uint32_t number = links_[top].next - bucket_count;
            const unsigned bucket = bucket_due(number, queues[number]);
            if (bucket == top) {
                last_found_ = number;
                return number;
            }
            if (bucket > its_bucket) longest_stale = number;
            its_bucket = std::max(bucket, its_bucket);
            move_to(bucket, number, queues[number]);
        }
        for (const std::uint32_t number : {longest_stale, fallback}) {
            if (bucket_due(number, queues[number]) > bucket_due(last_found_, queues[last_found_]))
                last_found_ = number;
        }
        return last_found_;
    }

private:
    using Scale = LogScale<6>;
    static constexpr unsigned highest_weight_log = 17;
    static constexpr std::uint32_t bucket_count =
        Scale::bucket_of(std::uint64_t{std::numeric_limits<std::uint32_t>::max()} << highest_weight_log) + 1;
    static_assert(bucket_count <= IndexSet::capacity);
    static constexpr int corrections_in_one_turn = 128;
    static constexpr int corrections_in_any_search = 4;

    struct Link {
        std::uint32_t next;
        std::uint32_t previous;
    };

    template <typename Queue>
    [[nodiscard]] unsigned bucket_due(std::uint32_t number, const Queue& queue) const {
        return Scale::bucket_of(std::uint64_t{queue.length} << weight_logs_[number]);
    }

    template <typename Queue>
    void move_to(unsigned bucket, std::uint32_t number, Queue& queue) {
        const std::uint32_t self = bucket_count + number;
        const Link old = links_[self];
        links_[old.next].previous = old.previous;
        links_[old.previous].next = old.next;

        const std::uint32_t first = links_[bucket].next;
        links_[self] = {first, bucket};
        links_[first].previous = self;
        links_[bucket].next = self;
        buckets_in_use_.insert(bucket);
        queue.bucket_top = static_cast<std::uint32_t>(Scale::top_of_bucket_of(queue.length));
    }

    /// A head for each bucket, and then the queues. The lists are circular, so that a move takes no branch.
    std::vector<Link> links_;
    std::vector<std::uint8_t> weight_logs_;
    IndexSet buckets_in_use_;  ///< some may have emptied since
    std::uint32_t last_found_ = 0;
    Instant last_search_ = Instant::min();
    int corrections_left_ = 0;
};

}  // namespace cakewire::queue
