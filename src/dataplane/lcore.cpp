#include "lcore.hpp"

#include <rte_errno.h>
#include <rte_lcore.h>
#include <sys/prctl.h>

#include <future>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/os/clock.hpp"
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

void Lcore::enter() {
    os::block_control_signals();
    ::prctl(PR_SET_NAME, "cakewire-lcore");
    // By default the kernel may wake us 50 us late, which is four full frames at a gigabit.
    ::prctl(PR_SET_TIMERSLACK, 1);
    if (cpu_) os::pin_this_thread(*cpu_);
    if (rte_thread_register() != 0) check(-rte_errno, "cannot register an lcore");
    os::drop_privileges();
    mailbox_.serve(os::now());
}

void Lcore::loop() {
    Sleeper sleeper{doorbell_, rx_stages_, tx_stages_};
    while (!stopping_.load(std::memory_order_relaxed)) {
        Instant now = os::now();
        const bool worked = turn(now, [] { return os::now(); });
        if (!sleeps_) continue;
        if (worked) {
            sleeper.note_work();
        } else {
            sleeper.rest(now, deadline(now));
        }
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

void Lcore::post(Mailbox::Task task) {
    if (thread_.joinable() && mailbox_.is_empty()) asked_ = os::now();
    mailbox_.post(std::move(task));
    doorbell_.ring();
}

bool Lcore::settle() {
    // Patience may have run out while the whole process was stopped, so the lcore always gets this long.
    constexpr Duration shortest_wait = 100ms;
    if (thread_.joinable() && !stuck_) {
        const Instant give_up = std::max(asked_ + patience, os::now() + shortest_wait);
        while (!mailbox_.is_empty() && os::now() < give_up) std::this_thread::sleep_for(10us);
        stuck_ = !mailbox_.is_empty();
    }
    if (!mailbox_.is_empty()) return false;
    stuck_ = false;
    return true;
}

void Lcore::probe(Instant now) {
    if (mailbox_.is_empty()) {
        stuck_ = false;
        post([](Instant /*now*/) {});
        asked_ = now;
    } else if (now - asked_ > patience) {
        stuck_ = !settle();
    }
}

void Lcore::stop() {
    if (!thread_.joinable()) return;
    stopping_ = true;
    doorbell_.ring();
    thread_.join();
}

}  // namespace cakewire::dataplane
