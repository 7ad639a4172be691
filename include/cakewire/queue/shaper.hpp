// Says when the link is next free. Idle time earns no burst, and a stall at most 5 ms of one.
#pragma once

#include "cakewire/base/pace_clock.hpp"

namespace cakewire::queue {

class Shaper {
public:
    static constexpr Duration longest_catch_up = 5ms;

    void configure(Rate rate, bool ingress, Instant now) {
        link_.set_rate(rate, now);
        sent_only_.set_rate(Rate{rate.bits_per_second * 2 / 3}, now);
        if (ingress && !ingress_) sent_only_.set(link_.time());
        if (!ingress && ingress_) link_.set(next_due());
        ingress_ = ingress;
    }

    [[nodiscard]] bool ingress() const { return ingress_; }
    [[nodiscard]] Instant next_due() const {
        return ingress_ ? std::min(link_.time(), sent_only_.time()) : link_.time();
    }
    [[nodiscard]] bool due(Instant now) const { return link_.due(now) || (ingress_ && sent_only_.due(now)); }

    /// How long the link will have been sending without a pause, since `time` at the earliest, once it is
    /// free.
    [[nodiscard]] Duration busy_for(Instant time) const { return next_due() - std::max(time, busy_since_); }

    /// How many bytes can be sent with the link still due. With `ingress` that holds only until a drop is
    /// charged.
    [[nodiscard]] std::uint64_t bytes_due(Instant now) const { return link_.bytes_due(now); }

    /// There is a packet to send, after a time in which there was none.
    void wake(Instant now) {
        if (link_.time() >= now) return;
        link_.set(now);
        sent_only_.set(now);
        busy_since_ = now;
    }

    /// Gives up the time before `floor` that the link has not used.
    void forfeit_before(Instant floor) {
        link_.raise_to(floor);
        sent_only_.raise_to(floor);
    }

    /// For packets that leave together, of which the last costs `last_cost`. The clocks end where a charge
    /// for each would have put them.
    void charge_sent(std::uint64_t cost, std::uint32_t last_cost, Instant now) {
        link_.advance(cost);
        if (!ingress_) return;
        sent_only_.advance_up_to(cost - last_cost, now + longest_silence);
        sent_only_.advance_without_debt(last_cost, now + longest_silence);
    }

    /// For `ingress`, where a dropped packet has already crossed the bottleneck.
    void charge_dropped(std::uint32_t cost, Instant now) {
        if (link_.due(now + longest_debt)) link_.advance(cost);
    }

private:
    /// Drops from longer ago have left the bottleneck's queue, so slowing down for them would drain nothing.
    static constexpr Duration longest_debt = 1s;
    /// For which drops can hold up the next packet. The few that TCP needs are thus paid for at once.
    static constexpr Duration longest_silence = 5ms;

    PaceClock link_;
    /// For `ingress`. This runs at two thirds of the rate and is not charged for drops, so they cannot take
    /// more than a third of the line. Its debt from while the link ran faster is bounded, since the link
    /// falls silent for that long when drops begin.
    PaceClock sent_only_;
    Instant busy_since_;
    bool ingress_ = false;
};

}  // namespace cakewire::queue
