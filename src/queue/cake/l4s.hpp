// L4S's immediate marking (RFC 9331). Each flow has its own queue, so it needs no second queue and no
// priority.
#pragma once

#include "cakewire/queue/settings.hpp"
#include "cobalt.hpp"

namespace cakewire::queue::cake {

class L4s {
public:
    explicit L4s(const Settings& settings) {
        const CobaltTimes times{std::get<CakeSettings>(settings.discipline).rtt, settings.shaper.bandwidth};
        mark_after_ = std::max<Duration>(1ms, 2 * times.frame);
        drop_after_ = 2 * times.interval;
    }

    static bool applies_to(const wire::Packet& packet) {
        return wire::ecn_of(packet.arriving_class) == wire::Ecn::ect1;
    }

    /// A sender that heeds marks never builds a queue of two round trips, so that is where drops begin.
    [[nodiscard]] Verdict amend(Verdict verdict, const wire::Packet& packet, Instant now) const {
        if (!applies_to(packet)) return verdict;
        const Duration sojourn = now - packet.arrival;
        return {.mark = sojourn >= mark_after_, .drop = verdict.drop || sojourn > drop_after_};
    }

private:
    Duration mark_after_{};
    Duration drop_after_{};
};

}  // namespace cakewire::queue::cake
