// How the control thread reaches what an lcore owns: it posts a task, which the lcore runs between bursts.
// The lcore never waits. The control thread does, so a task can use that thread's stack.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "cakewire/os/clock.hpp"
#include "doorbell.hpp"

namespace cakewire::dataplane {

class Mailbox {
public:
    using Task = std::function<void(Instant)>;

    /// False if the lcore has not taken the task within `patience`. It then never will.
    bool post_and_wait(const Task& task, Doorbell& doorbell, Duration patience) {
        done_.store(false, std::memory_order_relaxed);
        pending_.store(&task, std::memory_order_release);
        doorbell.ring();
        const Instant deadline = os::now() + patience;
        while (!done_.load(std::memory_order_acquire)) {
            if (os::now() > deadline && pending_.exchange(nullptr) != nullptr) return false;
            std::this_thread::sleep_for(10us);
        }
        return true;
    }

    /// True if there was a task.
    bool serve(Instant now) {
        if (pending_.load(std::memory_order_relaxed) == nullptr) [[likely]]
            return false;
        const Task* task = pending_.exchange(nullptr, std::memory_order_acquire);
        if (task == nullptr) return false;
        (*task)(now);
        done_.store(true, std::memory_order_release);
        return true;
    }

private:
    alignas(64) std::atomic<const Task*> pending_ = nullptr;
    std::atomic<bool> done_ = false;
};

}  // namespace cakewire::dataplane
