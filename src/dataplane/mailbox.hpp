// How the control thread reaches what an lcore owns: it posts tasks, which the lcore runs in order between
// bursts. Neither thread waits here. A task owns all that it uses, since a stuck lcore may run it much later,
// and only the control thread allocates and frees it.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <stdexcept>

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {

class Mailbox {
public:
    using Task = std::function<void(Instant)>;

    // For the control thread.

    void post(Task task) {
        forget_finished();
        if (unfinished_.size() == capacity) throw std::logic_error{"an lcore's mailbox is full"};
        const Task* posted = &unfinished_.emplace_back(std::move(task));
        ring_.push({&posted, 1});
    }

    /// Whether every task has run.
    [[nodiscard]] bool is_empty() {
        forget_finished();
        return unfinished_.empty();
    }

    // For the lcore.

    /// True if there was a task.
    bool serve(Instant now) {
        const Task* task = nullptr;
        bool any = false;
        while (ring_.pop({&task, 1}) != 0) [[unlikely]] {
                (*task)(now);
                finished_.fetch_add(1, std::memory_order_release);
                any = true;
            }
        return any;
    }

private:
    /// Each of 32 lanes leaves fewer than ten tasks with an lcore that does not answer.
    static constexpr std::size_t capacity = 512;

    void forget_finished() {
        for (const std::size_t finished = finished_.load(std::memory_order_acquire); forgotten_ != finished;
             ++forgotten_)
            unfinished_.pop_front();
    }

    SpscRing<const Task*, capacity> ring_;
    std::atomic<std::size_t> finished_ = 0;
    std::size_t forgotten_ = 0;
    std::deque<Task> unfinished_;
};

}  // namespace cakewire::dataplane
