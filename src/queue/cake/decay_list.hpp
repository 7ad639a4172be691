// The empty queues that COBALT still remembers, taken in turn.
// A queue that wakes is not searched for: its entry stays until it comes to the front.
#pragma once

#include <bit>
#include <vector>

#include "flow_queue.hpp"

namespace cakewire::queue::cake {

class DecayList {
public:
    explicit DecayList(std::uint32_t queue_count)
        : ring_(std::bit_ceil(queue_count)), mask_{ring_.size() - 1} {}

    void add(FlowQueue& queue) {
        if (queue.awaits_decay) return;
        queue.awaits_decay = true;
        ring_[added_++ & mask_] = &queue;
    }

    /// Removes the first queue that is still decaying. Null if there is none.
    FlowQueue* take() {
        while (taken_ != added_) {
            FlowQueue* queue = ring_[taken_++ & mask_];
            queue->awaits_decay = false;
            if (queue->state == FlowState::decaying) return queue;
        }
        return nullptr;
    }

private:
    std::vector<FlowQueue*> ring_;
    std::size_t mask_;
    std::size_t added_ = 0;
    std::size_t taken_ = 0;
};

}  // namespace cakewire::queue::cake
