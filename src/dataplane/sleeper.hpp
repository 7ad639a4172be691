// Gives an idle lcore's CPU back: until the shaper's next deadline, or until a port or another thread has
// work for it. With a port that cannot wake it, it naps for longer and longer instead.
#pragma once

#include <poll.h>

#include "rx_stage.hpp"

namespace cakewire::dataplane {

class Sleeper {
public:
    Sleeper(Doorbell& doorbell, const std::vector<RxStage*>& stages) : doorbell_{doorbell}, stages_{stages} {
        watched_.reserve(RTE_MAX_QUEUES_PER_PORT);
    }

    void note_work() {
        nap_ = 0ns;
        if (armed_) set_armed(false);
    }

    /// The first call only arms the wake-ups, so that work which came just before is found by one more poll.
    void rest(Instant now, std::optional<Instant> deadline);

private:
    void set_armed(bool armed);
    /// False if some queue has nothing to wait on.
    bool list_descriptors();
    void clear_events();

    Doorbell& doorbell_;
    const std::vector<RxStage*>& stages_;
    std::vector<pollfd> watched_;
    Duration nap_{};
    bool armed_ = false;
};

}  // namespace cakewire::dataplane
