// What wakes a sleeping lcore when one receive queue has frames, and how far that can be trusted.
//
// A driver may accept a request for interrupts and never raise one, as e1000 and e1000e do through VFIO. So
// an lcore only naps until it has seen the descriptor announce frames, and naps again once it finds frames
// that were not announced.
#pragma once

#include <algorithm>
#include <cstdint>

#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {

class WakeUp {
public:
    enum class Kind : std::uint8_t {
        none,
        socket,     ///< readable for as long as frames wait
        interrupt,  ///< readable once for each time that it is armed
    };

    /// A ring of 2048 frames lasts five times this at a gigabit.
    static constexpr Duration longest_nap = 250us;
    /// Bounds what one lost interrupt can cost.
    static constexpr Duration longest_wait_for_interrupt = 10ms;
    /// Well within Diverter::fail_open_timeout, in case a frame is diverted and then dropped.
    static constexpr Duration longest_sleep = 200ms;

    WakeUp() = default;
    /// The kernel's sockets start out trusted, since every program that waits for the network relies on them.
    WakeUp(Kind kind, int descriptor)
        : descriptor_{descriptor}, kind_{kind}, proofs_{kind == Kind::socket ? proofs_needed : 0} {}

    [[nodiscard]] Kind kind() const { return kind_; }
    /// Returns a negative number if the queue has no descriptor.
    [[nodiscard]] int descriptor() const { return descriptor_; }

    /// How long the queue may go unpolled.
    [[nodiscard]] Duration longest_wait() const {
        if (proofs_ < proofs_needed) return longest_nap;
        return kind_ == Kind::interrupt ? longest_wait_for_interrupt : longest_sleep;
    }

    void note_sleep(Duration length, bool descriptor_was_readable) {
        // After a short sleep, frames may well have come between the waking and the poll.
        constexpr Duration long_enough_to_judge = 2ms;
        announced_ = descriptor_was_readable;
        silent_for_long_ = !descriptor_was_readable && length >= long_enough_to_judge;
    }

    /// The lcore has done other work since it woke. Frames that it finds now may be the answers to what it
    /// has just sent, which no descriptor could have announced.
    void note_work_since_sleep() { silent_for_long_ = false; }

    /// Call this if the first poll after a sleep has found frames.
    void note_frames_after_sleep() {
        if (announced_) proofs_ = std::min(proofs_ + 1, proofs_needed);
        if (silent_for_long_) proofs_ = 0;
    }

private:
    static constexpr unsigned proofs_needed = 3;

    int descriptor_ = -1;
    Kind kind_ = Kind::none;
    unsigned proofs_ = 0;
    bool announced_ = false;
    bool silent_for_long_ = false;
};

}  // namespace cakewire::dataplane
