#include "lcore.hpp"

#include <rte_errno.h>
#include <rte_lcore.h>
#include <sys/prctl.h>

#include <csignal>
#include <future>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/os/privileges.hpp"
#include "sleeper.hpp"

namespace cakewire::dataplane {

void Lcore::start() {
    std::packaged_task<void()> entry{[this] { enter(); }};
    std::shared_future<void> entered = entry.get_future();
    thread_ = std::thread{[this, entry = std::move(entry)]() mutable {
        entry();
        loop();
        rte_thread_unregister();
    }};
    entered.get();
}

void Lcore::enter() const {
    sigset_t for_the_control_thread{};
    sigemptyset(&for_the_control_thread);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&for_the_control_thread, signal);
    ::pthread_sigmask(SIG_BLOCK, &for_the_control_thread, nullptr);
    ::prctl(PR_SET_NAME, "cakewire-lcore");
    // By default the kernel may wake us 50 us late, which is four full frames at a gigabit.
    ::prctl(PR_SET_TIMERSLACK, 1);
    if (cpu_) os::pin_this_thread(*cpu_);
    if (rte_thread_register() != 0) check(-rte_errno, "cannot register an lcore");
    os::drop_privileges();
}

void Lcore::loop() {
    Sleeper sleeper{doorbell_, rx_stages_};
    while (!stopping_.load(std::memory_order_relaxed)) {
        Instant now = os::now();
        bool worked = mailbox_.serve(now);
        for (const auto& stage : stages_) {
            if (!std::visit([&](auto* own) { return own->poll(now); }, stage)) continue;
            worked = true;
            now = os::now();
        }
        if (!sleeps_) continue;
        worked ? sleeper.note_work() : sleeper.rest(now, deadline(now));
    }
}

std::optional<Instant> Lcore::deadline(Instant now) const {
    std::optional<Instant> soonest;
    for (const TxStage* stage : tx_stages_) {
        const std::optional<Instant> own = stage->deadline(now);
        if (own && (!soonest || *own < *soonest)) soonest = own;
    }
    return soonest;
}

void Lcore::run(const Mailbox::Task& task) {
    if (!thread_.joinable()) return task(os::now());
    if (mailbox_.post_and_wait(task, doorbell_, 2s)) return;
    throw std::runtime_error{
        "an lcore has not answered for 2 s; it is stuck in a driver or has no CPU, so restart cakewired"};
}

void Lcore::stop() {
    if (!thread_.joinable()) return;
    stopping_ = true;
    doorbell_.ring();
    thread_.join();
}

}  // namespace cakewire::dataplane
