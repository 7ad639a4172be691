// What a queued packet counts against the memory limit, and what that limit is.
#pragma once

#include "cakewire/queue/settings.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue {

/// The bytes of a frame that one of the appliance's buffers holds.
inline constexpr std::uint32_t buffer_room_bytes = 2048;
/// All that such a buffer takes: its room, headroom, mbuf, descriptor and pool header.
inline constexpr std::uint32_t buffer_bytes = 2448;
/// The limit is higher than this only if `memlimit` or `limit` asks for it, or the link has subscribers.
inline constexpr ByteSize largest_automatic_limit{15'503'360};

inline constexpr ByteSize unlimited_memory{~std::uint64_t{0}};

inline std::uint32_t buffers_for(const wire::Packet& packet) {
    return packet.frame_length / buffer_room_bytes + 1;
}

ByteSize memory_limit(const Settings& settings);

}  // namespace cakewire::queue
