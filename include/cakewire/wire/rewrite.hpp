// The only change that we make to a frame: its DSCP and ECN bits.
#pragma once

#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

struct WashSettings {
    bool enabled = false;   ///< clear the DSCP of each packet that leaves
    bool keep_nqb = false;  ///< except the one for flows that build no queue

    friend bool operator==(WashSettings, WashSettings) = default;
};

/// Changes only `leaving_class`.
inline void wash(Packet& packet, WashSettings settings) {
    constexpr unsigned non_queue_building = 45;
    if (!settings.enabled || (settings.keep_nqb && dscp_of(packet.leaving_class) == non_queue_building))
        return;
    packet.leaving_class = traffic_class(0, ecn_of(packet.leaving_class));
}

/// Writes `leaving_class` into an IP packet. The flow label stays. An IPv4 checksum that was right stays
/// right, and one that was wrong stays wrong.
///
/// In a tunnel only the outer header changes, as at any router on the way. The tunnel's far end decides what
/// becomes of a mark (RFC 6040, 4.2) and of the DSCP (RFC 2983, section 3).
void write_traffic_class(const Packet& packet);

}  // namespace cakewire::wire
