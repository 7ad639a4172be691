// L4S's immediate marking (RFC 9331). Each flow has its own queue, so L4S needs no second queue and no
// priority here.
#pragma once

#include "cakewire/wire/packet.hpp"
#include "cobalt.hpp"

namespace cakewire::queue::cake {

class L4s {
public:
    /// `link` is for the whole rate, and not one tin's.
    explicit L4s(const CobaltParameters& link) {
        constexpr Duration usual_threshold = 1ms;
        mark_after_ = std::max(usual_threshold, 2 * link.frame_time);
        // A sender that heeds marks never builds a queue of two round trips.
        drop_after_ = 2 * link.interval;
    }

    static bool applies_to(const wire::Packet& packet) {
        return wire::ecn_of(packet.arriving_class) == wire::Ecn::ect1;
    }

    /// For an L4S packet, replaces COBALT's marks, and adds to its drops.
    [[nodiscard]] AqmAction amend(AqmAction action, const wire::Packet& packet, Instant now) const {
        if (!applies_to(packet)) return action;
        const Duration sojourn = now - packet.arrival;
        return {.mark = sojourn >= mark_after_, .drop = action.drop || sojourn > drop_after_};
    }

private:
    Duration mark_after_{};
    Duration drop_after_{};
};

}  // namespace cakewire::queue::cake
