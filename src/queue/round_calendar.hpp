// The list of a deficit round robin, as a calendar of the rounds to come.
//
// In a plain list, a queue that needs many quanta before it may send is visited once for each. A host with a
// thousand flows would then make every packet cost a thousand visits. Here such a queue takes many quanta at
// once, and is scheduled for the round in which it would have had the last of them.
#pragma once

#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/intrusive_queue.hpp"

namespace cakewire::queue {

template <typename Queue>
class RoundCalendar {
public:
    static constexpr unsigned most_rounds_ahead = IndexSet::capacity - 1;

    /// One round ahead is the tail of a plain round robin's list.
    void schedule(Queue& queue, unsigned rounds_ahead) {
        const unsigned round = (current_ + rounds_ahead) % IndexSet::capacity;
        rounds_[round].push(queue);
        rounds_in_use_.insert(round);
    }

    /// The rest of the present round, or the next round that has a queue. Some queue must be scheduled.
    IntrusiveQueue<Queue>& current() {
        if (rounds_[current_].empty()) {
            rounds_in_use_.erase(current_);
            const unsigned next = rounds_in_use_.next_from(current_);
            rounds_passed_ += (next - current_) % IndexSet::capacity;
            current_ = next;
        }
        return rounds_[current_];
    }

    [[nodiscard]] std::uint64_t rounds_passed() const { return rounds_passed_; }

private:
    std::uint64_t rounds_passed_ = 0;
    unsigned current_ = 0;
    std::vector<IntrusiveQueue<Queue>> rounds_{IndexSet::capacity};
    IndexSet rounds_in_use_;
};

}  // namespace cakewire::queue
