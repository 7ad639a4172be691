// What one direction is asked to do. The defaults are those of tc.
#pragma once

#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::queue {

enum class DisciplineKind : std::uint8_t { cake, afvq, drr_lds, fifo };
enum class UserSide : std::uint8_t { lan, source, destination };
enum class Cells : std::uint8_t { none, atm, ptm };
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

struct Weight {
    wire::Prefix prefix;
    std::uint32_t weight = 1;

    friend bool operator==(const Weight&, const Weight&) = default;
};

struct RateRange {
    friend bool operator==(RateRange, RateRange) = default;

    Rate least;
    Rate most;
};

struct Settings {
    DisciplineKind discipline = DisciplineKind::cake;

    // Every discipline.
    Rate bandwidth;
    bool raw = true;  ///< count the whole Ethernet frame, not the IP packet
    Cells cells = Cells::none;
    std::int32_t overhead_bytes = 0;
    std::uint32_t mpu_bytes = 0;
    bool ingress = false;
    bool split_gso = true;
    ByteSize memlimit;  ///< zero leaves it to memory_limit()

    // cake
    TinMode tins = TinMode::diffserv3;
    FlowMode flows = FlowMode::triple_isolate;
    AckFilterMode ack_filter = AckFilterMode::off;
    Duration rtt = 100ms;
    std::uint32_t queues = 1024;
    bool wash = false;
    bool keep_nqb = false;
    bool l4s = false;
    bool nat = false;
    bool mac_hosts = false;
    std::optional<RateRange> autorate;
    bool autorate_ingress = false;
    bool autorate_dry_run = false;
    std::uint32_t fwmark = 0;

    // afvq, and for the limit also fifo
    std::uint32_t limit_packets = 100;
    std::uint32_t ack_limit = 5;
    std::uint32_t ack_threshold = 36;

    // drr-lds. Of its two drop policies, the one that is not in force is zero.
    UserSide user_side = UserSide::lan;
    std::uint32_t quantum_bytes = 1500;
    ByteSize savings{15'000};
    std::uint32_t drop_on_enqueue_packets = 100;
    Duration drop_on_dequeue{};
    std::vector<Weight> weights;

    friend bool operator==(const Settings&, const Settings&) = default;
};

/// Nothing if the rate is fixed.
inline std::optional<RateRange> autorate_range(const Settings& settings) {
    if (settings.discipline != DisciplineKind::cake) return std::nullopt;
    if (!settings.autorate_ingress || !settings.bandwidth.limited()) return settings.autorate;
    return RateRange{{(settings.bandwidth.bits_per_second + 4) / 5}, settings.bandwidth};
}

/// Whether a host, or a user of drr-lds, is a packet's source rather than its destination.
inline bool users_are_sources(const Settings& settings, Direction direction) {
    const bool chosen = settings.discipline == DisciplineKind::drr_lds && settings.user_side != UserSide::lan;
    return chosen ? settings.user_side == UserSide::source : direction == Direction::up;
}

}  // namespace cakewire::queue
