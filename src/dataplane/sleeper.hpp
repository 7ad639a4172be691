// Gives an idle lcore's CPU back: until the shaper's next deadline, or until a port or another thread has
// work for it. With a queue whose wake-up cannot be trusted, the lcore naps for longer and longer instead.
#pragma once

#include <poll.h>

#include "rx_stage.hpp"

namespace cakewire::dataplane {

class Sleeper {
public:
    Sleeper(Doorbell& doorbell, const std::vector<RxStage*>& rx_stages,
            const std::vector<TxStage*>& tx_stages)
        : doorbell_{doorbell}, rx_stages_{rx_stages}, tx_stages_{tx_stages} {
        watched_.reserve(RTE_MAX_QUEUES_PER_PORT);
    }

    void note_work(Instant now) {
        last_work_ = now;
        nap_ = 0ns;
        if (armed_) set_armed(false);
    }

    /// The first call only arms the wake-ups, so that work which came just before is found by one more poll.
    /// Returns the longest that it meant to sleep.
    Duration rest(Instant now, std::optional<Instant> deadline);

private:
    template <typename Visit>
    void for_each_queue(Visit visit) const;
    void set_armed(bool armed);
    /// Returns how long all the queues may go unpolled.
    Duration list_descriptors(Instant now);
    void note_events(Duration slept);

    Doorbell& doorbell_;
    const std::vector<RxStage*>& rx_stages_;
    const std::vector<TxStage*>& tx_stages_;
    std::vector<pollfd> watched_;  ///< each queue's descriptor, then the host's, and the doorbell last
    Instant last_work_;
    Duration nap_{};
    bool armed_ = false;
};

}  // namespace cakewire::dataplane
