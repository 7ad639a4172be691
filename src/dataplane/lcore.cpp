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
    std::packaged_task<void()> set_up{[this] { set_up_thread(); }};
    std::shared_future<void> is_set_up = set_up.get_future();
    thread_ = std::thread{[this, set_up = std::move(set_up)]() mutable {
        set_up();
        loop();
        rte_thread_unregister();
    }};
    is_set_up.get();
}

void Lcore::set_up_thread() {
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
    for (Instant now = os::now(); !stopping_.load(std::memory_order_relaxed);) {
        Instant expected_back = now;
        if (const std::optional<Instant> end = turn(now, [] { return os::now(); })) {
            now = *end;
            sleeper.note_work(now);
        } else {
            if (sleeps_) expected_back += sleeper.rest(now, deadline(now));
            now = os::now();
        }
        if (now - expected_back > Absences::shortest) [[unlikely]]
            note_absence(expected_back, now);
    }
}

void Lcore::note_absence(Instant from, Instant until) {
    for (const auto& stage : stages_)
        std::visit([&](auto* own) { own->absences().note(from, until); }, stage);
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
    if (thread_.joinable() && mailbox_.is_empty()) {
        waiting_since_ = os::now();
        calls_seen_ = mailbox_.calls();
    }
    mailbox_.post(std::move(task));
    doorbell_.ring();
}

void Lcore::note_progress(Instant now) {
    const std::uint64_t calls = mailbox_.calls();
    if (calls == calls_seen_) return;
    calls_seen_ = calls;
    waiting_since_ = now;
}

bool Lcore::wait_for_tasks() {
    // The time may have run out while the whole process was stopped, so the lcore always gets this long.
    constexpr Duration shortest_wait = 100ms;
    if (thread_.joinable() && !stuck_) {
        const Instant earliest_end = os::now() + shortest_wait;
        while (!mailbox_.is_empty() && os::now() < std::max(waiting_since_ + stuck_after, earliest_end)) {
            std::this_thread::sleep_for(10us);
            note_progress(os::now());
        }
        stuck_ = !mailbox_.is_empty();
    }
    if (!mailbox_.is_empty()) return false;
    stuck_ = false;
    return true;
}

void Lcore::check_liveness(Instant now) {
    note_progress(now);
    if (mailbox_.is_empty()) {
        stuck_ = false;
        post([](Instant /*now*/) { return TaskState::finished; });
        waiting_since_ = now;
    } else if (now - waiting_since_ > stuck_after) {
        stuck_ = !wait_for_tasks();
    }
}

void Lcore::stop() {
    if (!thread_.joinable()) return;
    stopping_ = true;
    doorbell_.ring();
    thread_.join();
}

}  // namespace cakewire::dataplane
