// What the stages of one direction and the control thread share. Each value has one kind of writer, and
// none guards another, so relaxed atomics are enough.
#pragma once

#include <atomic>

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::dataplane {

/// The most that is asked of a port at once. Bursts are this long only when the CPU is the limit.
inline constexpr std::size_t burst_size = 64;
inline constexpr std::size_t ring_size = 4096;
using PacketRing = SpscRing<wire::Packet*, ring_size>;

/// Intel's NICs pad no frame that is shorter, and i40e stops its queue over one.
inline constexpr std::uint32_t shortest_hardware_frame_bytes = 17;

/// Why a port with this MTU cannot send a frame, or nothing if it can.
inline std::optional<queue::DropReason> misfit(const wire::Packet& packet, std::uint32_t mtu, bool hardware) {
    if (packet.frame_length < (hardware ? shortest_hardware_frame_bytes : wire::ethernet_header_bytes))
        return queue::DropReason::too_short;
    // Linux lets one 802.1Q tag stand above the MTU, and refuses a longer frame however often it is offered.
    const bool tagged = wire::load16(packet.frame + wire::ethernet::type) == wire::ether_type::vlan;
    const std::uint32_t longest = wire::ethernet_header_bytes + mtu + (tagged ? wire::vlan_tag_bytes : 0);
    return packet.frame_length > longest ? std::optional{queue::DropReason::too_long} : std::nullopt;
}

struct LaneSignals {
    static constexpr std::uint32_t no_mtu = 0;

    void count_drops(queue::DropReason reason, std::uint64_t count) {
        early_drops[static_cast<std::size_t>(reason)].fetch_add(count, std::memory_order_relaxed);
    }

    // From the control thread.
    std::atomic<std::uint32_t> egress_mtu = no_mtu;
    std::atomic<bool> egress_has_carrier = true;
    std::atomic<bool> egress_is_hardware = false;
    std::atomic<bool> split_gso = true;

    // From the RX stages.
    alignas(64) std::array<std::atomic<std::uint64_t>, queue::drop_reason_names.size()> early_drops{};
    std::atomic<std::uint64_t> in_full_bursts = 0;
    std::atomic<bool> saw_unfinished_checksum = false;
};

}  // namespace cakewire::dataplane
