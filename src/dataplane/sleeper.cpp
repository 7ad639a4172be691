#include "sleeper.hpp"

#include <sys/socket.h>

#include "cakewire/os/clock.hpp"

namespace cakewire::dataplane {

template <typename Visit>
void Sleeper::for_each_queue(Visit visit) const {
    for (RxStage* stage : rx_stages_) {
        PortHandle& port = stage->port();
        stage->for_each_queue([&](std::uint16_t queue) { visit(*port.queues, queue, port.wake_ups[queue]); });
    }
}

Duration Sleeper::rest(Instant now, std::optional<Instant> deadline) {
    // Sleeping and waking takes about this long.
    constexpr Duration shortest_sleep = 10us;
    // A late waking shows only against a timeout. So sleeps start short after traffic, and then double.
    constexpr Duration first_sleep = 10ms;

    const Duration until_deadline = deadline ? *deadline - now : WakeUp::longest_sleep;
    if (until_deadline < shortest_sleep) return 0ns;
    if (!armed_) {
        set_armed(true);
        return 0ns;
    }
    Duration allowed = std::min(list_descriptors(now), std::max(first_sleep, now - last_work_));
    if (allowed <= WakeUp::longest_nap) {
        nap_ = std::min(nap_ + nap_ / 4 + 1us, allowed);
        allowed = nap_;
    }
    const Duration longest = std::min(until_deadline, allowed);
    const timespec timeout = os::to_timespec(longest);
    ::ppoll(watched_.data(), watched_.size(), &timeout, nullptr);
    note_events(os::now() - now);
    set_armed(false);
    return longest;
}

void Sleeper::set_armed(bool armed) {
    armed_ = armed;
    if (armed) {
        doorbell_.arm();
    } else {
        doorbell_.disarm();
    }
    for_each_queue([&](Queues& port, std::uint16_t queue, const WakeUp& wake_up) {
        if (wake_up.kind() == WakeUp::Kind::interrupt) port.set_interrupt_armed(queue, armed);
    });
}

// ppoll() passes over a negative descriptor.
Duration Sleeper::list_descriptors(Instant now) {
    Duration allowed = WakeUp::longest_sleep;
    watched_.clear();
    for (RxStage* stage : rx_stages_) {
        const bool can_wait = stage->can_wait(now);
        stage->for_each_queue([&](std::uint16_t queue) {
            const WakeUp& wake_up = stage->port().wake_ups[queue];
            watched_.push_back({can_wait ? -1 : wake_up.descriptor(), POLLIN, 0});
            allowed = std::min(allowed, wake_up.longest_wait());
        });
    }
    for (const TxStage* stage : tx_stages_) watched_.push_back({stage->host_descriptor(), POLLIN, 0});
    watched_.push_back({doorbell_.descriptor(), POLLIN, 0});
    return allowed;
}

// Each event is also cleared, since one that stayed pending would end every sleep at once.
void Sleeper::note_events(Duration slept) {
    auto watch = watched_.begin();
    for_each_queue([&](Queues& port, std::uint16_t queue, WakeUp& wake_up) {
        const bool readable = (watch->revents & POLLIN) != 0;
        // A descriptor that was not watched has had no chance to announce anything.
        wake_up.note_sleep(watch->fd < 0 ? 0ns : slept, readable);
        if (readable && wake_up.kind() == WakeUp::Kind::interrupt) port.acknowledge_interrupt(queue);
        int error = 0;
        socklen_t size = sizeof error;
        if ((watch->revents & POLLERR) != 0) ::getsockopt(watch->fd, SOL_SOCKET, SO_ERROR, &error, &size);
        ++watch;
    });
    for (RxStage* stage : rx_stages_) stage->note_sleep();
    eventfd_t rings = 0;
    if ((watched_.back().revents & POLLIN) != 0) ::eventfd_read(doorbell_.descriptor(), &rings);
}

}  // namespace cakewire::dataplane
