#include "sleeper.hpp"

#include <rte_ethdev.h>
#include <sys/socket.h>

#include "cakewire/os/clock.hpp"

namespace cakewire::dataplane {

void Sleeper::rest(Instant now, std::optional<Instant> deadline) {
    // Sleeping and waking takes about this long.
    constexpr Duration shortest_sleep = 10us;
    // A ring of 2048 frames lasts five times this at a gigabit.
    constexpr Duration longest_nap = 250us;
    constexpr Duration longest_sleep = 1s;

    Duration wait = std::min(deadline.value_or(now + longest_sleep) - now, longest_sleep);
    if (wait < shortest_sleep) return;
    if (!armed_) return set_armed(true);
    if (!list_descriptors()) {
        nap_ = std::min(nap_ + nap_ / 4 + 1us, longest_nap);
        wait = std::min(wait, nap_);
    }
    const timespec timeout = os::to_timespec(wait);
    if (::ppoll(watched_.data(), watched_.size(), &timeout, nullptr) > 0) clear_events();
    set_armed(false);
}

void Sleeper::set_armed(bool armed) {
    armed_ = armed;
    armed ? doorbell_.arm() : doorbell_.disarm();
    for (const RxStage* stage : stages_) {
        if (!stage->port().is_hardware || !stage->port().has_interrupts) continue;
        stage->for_each_queue([&](std::uint16_t queue) {
            (armed ? rte_eth_dev_rx_intr_enable : rte_eth_dev_rx_intr_disable)(stage->port().id, queue);
        });
    }
}

bool Sleeper::list_descriptors() {
    bool complete = true;
    watched_.assign(1, {doorbell_.descriptor(), POLLIN, 0});
    for (const RxStage* stage : stages_) {
        const std::vector<int>& descriptors = stage->port().wake_descriptors;
        stage->for_each_queue([&](std::uint16_t queue) {
            complete = complete && !descriptors.empty();
            if (!descriptors.empty()) watched_.push_back({descriptors[queue], POLLIN, 0});
        });
    }
    return complete;
}

// Whatever stayed pending would end every sleep at once.
void Sleeper::clear_events() {
    const auto is_interrupt = [&](int descriptor) {
        return std::ranges::any_of(stages_, [&](const RxStage* stage) {
            return stage->port().is_hardware &&
                   std::ranges::count(stage->port().wake_descriptors, descriptor) != 0;
        });
    };
    for (const pollfd& watch : watched_) {
        eventfd_t count = 0;
        if ((watch.revents & POLLIN) != 0 && (watch.fd == doorbell_.descriptor() || is_interrupt(watch.fd))) {
            ::eventfd_read(watch.fd, &count);
        }
        int error = 0;
        socklen_t size = sizeof error;
        if ((watch.revents & POLLERR) != 0) ::getsockopt(watch.fd, SOL_SOCKET, SO_ERROR, &error, &size);
    }
}

}  // namespace cakewire::dataplane
