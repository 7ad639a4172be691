// The list of a deficit round robin, as a calendar of the rounds to come.
//
// A queue that needs many quanta before it may send would otherwise be visited once for each, and a host
// with a thousand flows would make every packet cost a thousand visits. Here it takes many at once,
// and is booked into the round in which it would have had the last.
#pragma once

#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/intrusive_queue.hpp"

namespace cakewire::queue {

template <typename Queue>
class RoundCalendar {
public:
    static constexpr unsigned furthest = IndexSet::capacity - 1;

    /// One round ahead is the tail of a plain round robin's list.
    void book(Queue& queue, unsigned rounds_ahead) {
        const unsigned round = (current_ + rounds_ahead) % IndexSet::capacity;
        rounds_[round].push(queue);
        booked_.insert(round);
    }

    /// The rest of the present round, moving on if that has ended. Some queue must be booked.
    IntrusiveQueue<Queue>& current() {
        if (rounds_[current_].empty()) {
            booked_.erase(current_);
            const unsigned next = booked_.next_from(current_);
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
    IndexSet booked_;
};

}  // namespace cakewire::queue
