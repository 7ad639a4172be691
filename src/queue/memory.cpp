#include "cakewire/queue/memory.hpp"

#include <algorithm>

namespace cakewire::queue {

namespace {

/// What a discipline's own limits let it hold.
std::uint64_t packets_allowed(const Settings& settings) {
    if (settings.discipline == DisciplineKind::afvq)
        return std::uint64_t{2} * settings.limit_packets + settings.ack_limit;
    return settings.discipline == DisciplineKind::fifo ? settings.limit_packets
                                                       : settings.drop_on_enqueue_packets;
}

}  // namespace

ByteSize memory_limit(const Settings& settings) {
    constexpr ByteSize smallest_automatic_limit{4U << 20U};
    constexpr ByteSize largest_limit{0xffffffff};
    if (settings.memlimit.bytes != 0) return settings.memlimit;
    if (settings.discipline != DisciplineKind::cake) {
        return std::clamp(ByteSize{packets_allowed(settings) * buffer_bytes}, largest_automatic_limit,
                          largest_limit);
    }
    if (!settings.bandwidth.limited()) return largest_automatic_limit;
    return std::clamp(settings.bandwidth.size_in(4 * settings.rtt), smallest_automatic_limit,
                      largest_automatic_limit);
}

}  // namespace cakewire::queue
