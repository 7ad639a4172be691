// Finds the longest of many queues in constant time, to within 1/64 of its length.
//
// Queues are filed by length class. A queue is filed again only when it outgrows its class, so it may
// stand too high, but never too low. The search puts right those that it meets. While no limit is
// reached, the cost for a packet is one comparison.
#pragma once

#include <limits>
#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/log_scale.hpp"

namespace cakewire::queue {

class LongestQueue {
public:
    explicit LongestQueue(std::size_t queues) : links_(class_count + queues) {
        for (std::uint32_t index = 0; index < links_.size(); ++index) links_[index] = {index, index};
    }

    /// Returns the length beyond which the queue must be filed again.
    std::uint32_t file(std::uint32_t queue, std::uint32_t length) {
        const std::uint32_t self = class_count + queue;
        const Link old = links_[self];
        links_[old.next].previous = old.previous;
        links_[old.previous].next = old.next;

        const unsigned head = Scale::bucket_of(length);
        const std::uint32_t first = links_[head].next;
        links_[self] = {first, head};
        links_[first].previous = self;
        links_[head].next = self;
        classes_in_use_.insert(head);
        return static_cast<std::uint32_t>(Scale::top_of_bucket_of(length));
    }

    /// `queue_at(index)` gives something with a `length` and the `filed_length` that file() returned.
    /// Some queue must hold a packet.
    template <typename QueueAt>
    std::uint32_t find(QueueAt queue_at) {
        for (;;) {
            const unsigned top = classes_in_use_.highest();
            if (links_[top].next == top) {
                classes_in_use_.erase(top);
                continue;
            }
            const std::uint32_t index = links_[top].next - class_count;
            auto& queue = queue_at(index);
            if (Scale::bucket_of(queue.length) == top) return index;
            queue.filed_length = file(index, queue.length);
        }
    }

private:
    using Scale = LogScale<6>;
    static constexpr std::uint32_t class_count =
        Scale::bucket_of(std::numeric_limits<std::uint32_t>::max()) + 1;

    struct Link {
        std::uint32_t next;
        std::uint32_t previous;
    };

    /// A head for each class, and then the queues. The lists are circular, so that filing takes no branch.
    std::vector<Link> links_;
    IndexSet classes_in_use_;  ///< some may have emptied since
};

}  // namespace cakewire::queue
