// How one direction queues: its shaper, its memory limit, and one discipline. The defaults are those of tc.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/address.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue {

enum class Cells : std::uint8_t { none, atm, ptm };

/// The line's rate, and what a packet costs on that line.
struct ShaperSettings {
    Rate bandwidth;
    bool raw = true;  ///< count the whole Ethernet frame, not the IP packet
    Cells cells = Cells::none;
    std::int32_t overhead_bytes = 0;
    std::uint32_t mpu_bytes = 0;
    bool ingress = false;  ///< charge dropped packets too

    friend bool operator==(const ShaperSettings&, const ShaperSettings&) = default;
};

enum class TinMode : std::uint8_t { besteffort, diffserv3, diffserv4, diffserv8, precedence };
enum class AckFilterMode : std::uint8_t { off, careful, aggressive };
enum class FlowMode : std::uint8_t {
    flowblind,
    srchost,
    dsthost,
    hosts,
    flows,
    dual_srchost,
    dual_dsthost,
    triple_isolate,
};

/// For a mode that does not queue by flow: the hosts that pick a packet's queue, with zero for the others.
constexpr wire::HostKeys hosts_that_name_queue(wire::HostKeys hosts, FlowMode mode) {
    const bool by_source = mode == FlowMode::srchost || mode == FlowMode::hosts;
    const bool by_destination = mode == FlowMode::dsthost || mode == FlowMode::hosts;
    return {by_source ? hosts.source : 0, by_destination ? hosts.destination : 0};
}

struct CakeSettings {
    TinMode tins = TinMode::diffserv3;
    FlowMode flows = FlowMode::triple_isolate;
    std::uint32_t queues = 1024;  ///< in each tin
    AckFilterMode ack_filter = AckFilterMode::off;
    Duration rtt = 100ms;
    bool l4s = false;

    friend bool operator==(const CakeSettings&, const CakeSettings&) = default;
};

inline constexpr std::uint32_t default_limit_packets = 100;

struct AfvqSettings {
    std::uint32_t limit_packets = default_limit_packets;  ///< of the data queue, and of the non-TCP queue
    std::uint32_t ack_limit = 5;
    std::uint32_t ack_threshold = 36;

    friend bool operator==(const AfvqSettings&, const AfvqSettings&) = default;
};

enum class UserSide : std::uint8_t { lan, source, destination };

struct Weight {
    wire::Prefix prefix;
    std::uint32_t weight = 1;

    friend bool operator==(const Weight&, const Weight&) = default;
};

struct DrrLdsSettings {
    /// Whether a packet's user is its source, rather than its destination.
    [[nodiscard]] bool users_are_sources(Direction direction) const {
        return user_side == UserSide::lan ? direction == Direction::up : user_side == UserSide::source;
    }

    UserSide user_side = UserSide::lan;
    std::vector<Weight> weights{};
    std::uint32_t quantum_bytes = 1500;
    ByteSize savings{15'000};
    // Of the two drop policies, the one that is not in force is zero.
    std::uint32_t drop_on_enqueue_packets = default_limit_packets;
    Duration drop_on_dequeue{};

    friend bool operator==(const DrrLdsSettings&, const DrrLdsSettings&) = default;
};

struct FifoSettings {
    std::uint32_t limit_packets = default_limit_packets;

    friend bool operator==(const FifoSettings&, const FifoSettings&) = default;
};

struct Roster;

/// CAKE, on a link that has subscribers.
struct TreeSettings {
    CakeSettings cake{};  ///< for the traffic that matches none
    ByteSize memlimit{};  ///< likewise
    std::shared_ptr<const Roster> roster{};

    friend bool operator==(const TreeSettings&, const TreeSettings&) = default;
};

using DisciplineSettings =
    std::variant<CakeSettings, AfvqSettings, DrrLdsSettings, FifoSettings, TreeSettings>;

struct Settings {
    /// Null on a link without subscribers.
    [[nodiscard]] const Roster* roster() const {
        const auto* tree = std::get_if<TreeSettings>(&discipline);
        return tree == nullptr ? nullptr : tree->roster.get();
    }

    /// Null under another discipline.
    [[nodiscard]] const CakeSettings* cake() const {
        const auto* tree = std::get_if<TreeSettings>(&discipline);
        return tree == nullptr ? std::get_if<CakeSettings>(&discipline) : &tree->cake;
    }

    ShaperSettings shaper{};
    ByteSize memlimit{};  ///< zero leaves the choice to memory_limit()
    DisciplineSettings discipline{};

    friend bool operator==(const Settings&, const Settings&) = default;
};

}  // namespace cakewire::queue
