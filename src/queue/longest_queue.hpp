// Finds the longest of many queues, to within 1/64 of its length, without looking at them all.
//
// Each queue is kept in a bucket by its length. It is moved only when it outgrows its bucket, so while no
// limit is reached, a packet costs one comparison. A queue that has drained therefore stands too high, but
// none stands too low. The search looks in the highest bucket, and moves down the stale queues that it meets.
//
// After a great many queues have drained, one turn cannot correct them all. The search then returns the
// longest queue that it has seen, and later searches go on with the corrections.
//
// A queue may have a weight, by which its length is multiplied. That too is raised at once, and lowered only
// when a search meets it.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/log_scale.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::queue {

/// Queues are known by their numbers. A queue has a `length`, which is zero only while it is empty, and a
/// `bucket_top` for this class to keep.
class LongestQueue {
public:
    explicit LongestQueue(std::size_t queues) : links_(bucket_count + queues), weight_logs_(queues) {
        for (std::uint32_t index = 0; index < links_.size(); ++index) links_[index] = {index, index};
    }

    /// Call this whenever a queue's `length` has passed its `bucket_top`.
    template <typename Queue>
    void update(std::uint32_t number, Queue& queue) {
        const std::uint32_t self = bucket_count + number;
        const Link old = links_[self];
        links_[old.next].previous = old.previous;
        links_[old.previous].next = old.next;

        const std::uint32_t length = weighted_length(number, queue);
        const unsigned bucket = Scale::bucket_of(length);
        const std::uint32_t first = links_[bucket].next;
        links_[self] = {first, bucket};
        links_[first].previous = self;
        links_[bucket].next = self;
        buckets_in_use_.insert(bucket);
        queue.bucket_top =
            static_cast<std::uint32_t>(Scale::top_of_bucket_of(length) >> weight_logs_[number]);
    }

    /// A weight is at least 1, and is rounded down to a power of two.
    template <typename Queue>
    void raise_weight(std::uint32_t number, Queue& queue, std::uint32_t weight) {
        if (weight >> weight_logs_[number] <= 1) [[likely]]
            return;
        weight_logs_[number] = log_of(weight);
        update(number, queue);
    }

    /// Some queue must hold a packet. The result is never shorter than the queue `fallback`, and is empty
    /// only if that one is. `weight_of(queue)` gives the present weight of a queue whose weight was raised.
    template <typename Queues, typename WeightOf>
    std::uint32_t find(Queues& queues, std::uint32_t fallback, Instant now, WeightOf weight_of) {
        const auto length_of = [&](std::uint32_t number) { return weighted_length(number, queues[number]); };
        if (now != last_search_) corrections_left_ = corrections_in_one_turn;
        last_search_ = now;
        corrections_left_ = std::max(corrections_left_, corrections_in_any_search);

        std::uint32_t longest = fallback;
        for (; corrections_left_ > 0; --corrections_left_) {
            const unsigned top = buckets_in_use_.highest();
            if (links_[top].next == top) {
                buckets_in_use_.erase(top);
                continue;
            }
            const std::uint32_t number = links_[top].next - bucket_count;
            if (weight_logs_[number] != 0) weight_logs_[number] = log_of(weight_of(queues[number]));
            if (Scale::bucket_of(length_of(number)) == top) {
                last_found_ = number;
                return number;
            }
            if (length_of(number) > length_of(longest)) longest = number;
            update(number, queues[number]);
        }
        if (length_of(longest) > length_of(last_found_)) last_found_ = longest;
        return last_found_;
    }

private:
    using Scale = LogScale<6>;
    static constexpr std::uint32_t bucket_count =
        Scale::bucket_of(std::numeric_limits<std::uint32_t>::max()) + 1;
    static constexpr int corrections_in_one_turn = 128;
    static constexpr int corrections_in_any_search = 4;

    struct Link {
        std::uint32_t next;
        std::uint32_t previous;
    };

    static std::uint8_t log_of(std::uint32_t weight) {
        return static_cast<std::uint8_t>(std::bit_width(weight) - 1);
    }

    template <typename Queue>
    [[nodiscard]] std::uint32_t weighted_length(std::uint32_t number, const Queue& queue) const {
        return static_cast<std::uint32_t>(std::min<std::uint64_t>(
            std::uint64_t{queue.length} << weight_logs_[number], std::numeric_limits<std::uint32_t>::max()));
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
