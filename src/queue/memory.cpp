#include "cakewire/queue/memory.hpp"

#include <algorithm>

#include "cakewire/queue/roster.hpp"
#include "cakewire/wire/headers.hpp"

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

/// Each busy subscriber keeps 5 ms of its own rate waiting, or a few frames, and more as its flows start.
/// Their rates add up to the link's at most. A link without a rate can only go by how many they may be.
ByteSize automatic_limit(const TreeSettings& tree, Rate rate) {
    constexpr Duration backlog = 30ms;
    constexpr ByteSize largest_limit{256U << 20U};
    const std::uint64_t frames = rate.limited() ? rate.size_in(backlog).bytes / wire::full_frame_bytes
                                                : tree.roster->room_for_listed() / 2;
    return std::clamp(ByteSize{frames * buffer_bytes}, largest_automatic_limit, largest_limit);
}

}  // namespace

ByteSize memory_limit(const Settings& settings) {
    if (settings.memlimit.bytes != 0) return settings.memlimit;
    const Rate rate = settings.shaper.bandwidth;
    return std::visit([rate](const auto& own) { return automatic_limit(own, rate); }, settings.discipline);
}

}  // namespace cakewire::queue
