#include "cakewire/os/background.hpp"

#include <csignal>
#include <future>
#include <thread>

namespace cakewire::os {

void block_control_signals() {
    sigset_t signals{};
    sigemptyset(&signals);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, signal);
    ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

void start_detached(std::function<void()> work) {
    std::thread{[work = std::move(work)] {
        block_control_signals();
        work();
    }}.detach();
}

bool Waiter::wait(const std::future<void>& done, Duration timeout) const {
    const Instant deadline = clock() + timeout;
    while (done.wait_for(10ms) != std::future_status::ready) {
        if (clock() > deadline) return false;
        meanwhile();
    }
    return true;
}

bool Waiter::run(std::function<void()> work, Duration timeout) const {
    std::packaged_task<void()> task{std::move(work)};
    std::future<void> done = task.get_future();
    std::jthread worker{[task = std::move(task)]() mutable {
        block_control_signals();
        task();
    }};
    if (!wait(done, timeout)) {
        worker.detach();
        return false;
    }
    worker.join();
    done.get();
    return true;
}

}  // namespace cakewire::os
