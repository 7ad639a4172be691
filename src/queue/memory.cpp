#include "cakewire/queue/memory.hpp"

#include <algorithm>

namespace cakewire::queue {
namespace {

/// Enough for a discipline that limits its packets itself, so that its own limit is the one that counts.
ByteSize room_for(std::uint64_t packets) {
    constexpr ByteSize largest_limit{0xffffffff};
    return std::clamp(ByteSize{packets * buffer_bytes}, largest_automatic_limit, largest_limit);
}

/// As in Linux: four round trips at the rate.
ByteSize automatic_limit(const CakeSettings& cake, Rate rate) {
    constexpr int round_trips = 4;
    constexpr ByteSize smallest_automatic_limit{4U << 20U};
    if (!rate.limited()) return largest_automatic_limit;
    return std::clamp(rate.size_in(round_trips * cake.rtt), smallest_automatic_limit,
                      largest_automatic_limit);
}

ByteSize automatic_limit(const AfvqSettings& afvq, Rate /*rate*/) {
    return room_for(std::uint64_t{2} * afvq.limit_packets + afvq.ack_limit);
}

ByteSize automatic_limit(const DrrLdsSettings& drr_lds, Rate /*rate*/) {
    return room_for(drr_lds.drop_on_enqueue_packets);
}

ByteSize automatic_limit(const FifoSettings& fifo, Rate /*rate*/) { return room_for(fifo.limit_packets); }

}  // namespace

ByteSize memory_limit(const Settings& settings) {
    if (settings.memlimit.bytes != 0) return settings.memlimit;
    const Rate rate = settings.shaper.bandwidth;
    return std::visit([rate](const auto& own) { return automatic_limit(own, rate); }, settings.discipline);
}

}  // namespace cakewire::queue
