// How the control thread reaches what an lcore owns: it posts tasks, which the lcore runs in order between
// bursts. Neither thread waits here. A task owns all that it uses, since a stuck lcore may run it much later.
// Only the control thread allocates and frees tasks.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <stdexcept>

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {

enum class TaskState : std::uint8_t {
    finished,
    unfinished,  ///< call the task again in the next turn, before any task that was posted after it
};

constexpr TaskState finished_if(bool is_finished) {
    return is_finished ? TaskState::finished : TaskState::unfinished;
}

class Mailbox {
public:
    /// Each call must do a small, bounded amount of work.
    using Task = std::function<TaskState(Instant)>;

    // For the control thread.

    void post(Task task) {
        free_finished();
        if (posted_.size() == capacity) throw std::logic_error{"an lcore's mailbox is full"};
        Task* const posted = &posted_.emplace_back(std::move(task));
        ring_.push({&posted, 1});
    }

    /// Whether every task has finished.
    [[nodiscard]] bool is_empty() {
        free_finished();
        return posted_.empty();
    }

    /// Grows with each call of a task, so a long task can be told from a stuck lcore.
    [[nodiscard]] std::uint64_t calls() const { return calls_.load(std::memory_order_relaxed); }

    // For the lcore.

    /// Returns whether there was a task.
    bool serve(Instant now) {
        for (unsigned served = 0; served < most_in_one_turn; ++served) {
            if (current_ == nullptr) ring_.pop({&current_, 1});
            if (current_ == nullptr) [[likely]]
                return served != 0;
            const TaskState state = (*current_)(now);
            calls_.fetch_add(1, std::memory_order_relaxed);
            if (state == TaskState::unfinished) break;
            current_ = nullptr;
            finished_.fetch_add(1, std::memory_order_release);
        }
        return true;
    }

private:
    /// Each of 32 lanes leaves fewer than ten tasks with an lcore that does not answer.
    static constexpr std::size_t capacity = 512;
    static constexpr unsigned most_in_one_turn = 8;

    void free_finished() {
        const std::size_t finished = finished_.load(std::memory_order_acquire);
        for (; freed_ != finished; ++freed_) posted_.pop_front();
    }

    SpscRing<Task*, capacity> ring_;
    Task* current_ = nullptr;
    std::atomic<std::uint64_t> calls_ = 0;
    std::atomic<std::size_t> finished_ = 0;
    std::size_t freed_ = 0;
    std::deque<Task> posted_;
};

}  // namespace cakewire::dataplane
