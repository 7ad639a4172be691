// What the stages of one direction and the control thread share. Each value has one kind of writer, and
// none guards another, so relaxed atomics are enough.
#pragma once

#include <atomic>
#include <deque>
#include <optional>

#include "absences.hpp"
#include "cakewire/base/counter.hpp"
#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/pipeline/setup.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::dataplane {

/// The most packets that are asked of a port at once. Bursts are this long only when the CPU is the limit.
inline constexpr std::size_t burst_size = 64;
inline constexpr std::size_t ring_size = 4096;
using PacketRing = SpscRing<wire::Packet*, ring_size>;

/// Intel's NICs pad no frame that is shorter, and i40e stops its queue over one.
inline constexpr std::uint32_t shortest_hardware_frame_bytes = 17;

struct LaneSignals {
    void follow(const pipeline::Setup& setup) {
        split_gso = setup.split_gso;
        const queue::CakeSettings* cake = setup.queueing.cake();
        cake_rtt = cake == nullptr ? Duration{} : cake->rtt;
    }
    [[nodiscard]] bool runs_cake() const { return cake_rtt.load(std::memory_order_relaxed) != Duration{}; }

    /// Returns nothing if the egress port takes frames of any length.
    [[nodiscard]] std::optional<std::uint32_t> egress_mtu() const {
        const std::uint32_t mtu = mtu_or_zero.load(std::memory_order_relaxed);
        if (mtu == 0) return std::nullopt;
        return mtu;
    }
    void set_egress_mtu(std::optional<std::uint32_t> mtu) { mtu_or_zero = mtu.value_or(0); }

    /// Returns nothing if the egress port can send a frame of this size.
    [[nodiscard]] std::optional<queue::DropReason> why_egress_refuses(const wire::Packet& packet) const {
        const std::optional<std::uint32_t> mtu = egress_mtu();
        if (!mtu) return std::nullopt;
        const bool is_hardware = egress_is_hardware.load(std::memory_order_relaxed);
        const std::uint32_t shortest =
            is_hardware ? shortest_hardware_frame_bytes : wire::ethernet_header_bytes;
        if (packet.frame_length < shortest) return queue::DropReason::too_short;
        // Linux lets one 802.1Q tag stand above the MTU, and refuses a longer frame however often it is
        // offered.
        const bool is_tagged = wire::load16(packet.frame + wire::ethernet::type) == wire::ether_type::vlan;
        const std::uint32_t longest =
            wire::ethernet_header_bytes + *mtu + (is_tagged ? wire::vlan_tag_bytes : 0);
        if (packet.frame_length > longest) return queue::DropReason::too_long;
        return std::nullopt;
    }

    /// Counts the drop of a packet that never reaches the engine.
    void count_early_drop(queue::DropReason reason) {
        early_drops[static_cast<std::size_t>(reason)].fetch_add(1, std::memory_order_relaxed);
    }

    // From the control thread.
    std::atomic<std::uint32_t> mtu_or_zero = 0;
    std::atomic<bool> egress_has_carrier = true;
    std::atomic<bool> egress_is_hardware = false;
    std::atomic<bool> split_gso = true;
    std::atomic<Duration> cake_rtt{};  ///< zero under another discipline

    // From the RX stages.
    alignas(64) std::array<std::atomic<std::uint64_t>, queue::drop_reason_names.size()> early_drops{};
    std::deque<SharedCounter> in_full_bursts;  ///< one for each stage, which spares it a locked instruction
    std::atomic<std::uint64_t> finished_syns = 0;
    std::atomic<std::uint64_t> unfinished_syns = 0;

    // From the lcores.
    Absences absences;
};

}  // namespace cakewire::dataplane
