// When to send on a kernel interface, and how much. A system call for each packet, with a sleep and a wake-up
// before it, would cost ten times what shaping does.
//
// Both rules here let packets gather in the engine, so they hold only for CAKE. The other disciplines have
// limits of a few packets, and would drop them.
#pragma once

#include <algorithm>

#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {

class SendBatches {
public:
    /// Waking up takes some tens of microseconds more, and in a KVM guest a pause near 200 us was often far
    /// costlier to wake from. A round number would keep step with the kernel's tick, which would then never
    /// find the lcore at work, and `top` would show an idle CPU.
    static constexpr Duration longest_pause = 167us;
    /// What one system call sends. Sending costs far more than reading, so a turn that sent all that was due
    /// would leave the queue standing in the receive ring, where no flow is isolated.
    static constexpr std::size_t most_in_one_turn = 32;

    /// The earliest time at which to send a packet that falls due at `departure`.
    [[nodiscard]] Instant time_for(Instant departure) const { return std::max(departure, pause_end_); }
    [[nodiscard]] bool is_pausing(Instant now) const { return now < pause_end_; }

    /// A batch has left, and more packets wait. If they are due soon, they gather for a pause. A packet that
    /// finds the link idle never waits.
    void note_sent(Instant now, Instant next_departure, Duration rtt) {
        // A tenth of COBALT's target is too short to be taken for a queue.
        constexpr int pauses_in_rtt = 199;
        const Duration pause = std::clamp<Duration>(rtt / pauses_in_rtt, 1ns, longest_pause);
        // Pauses end on a common beat, so that one wake-up serves both directions.
        const Instant end = now + pause - now.time_since_epoch() % pause;
        if (next_departure > now && next_departure < end) pause_end_ = end;
    }

private:
    Instant pause_end_ = Instant::min();
};

}  // namespace cakewire::dataplane
