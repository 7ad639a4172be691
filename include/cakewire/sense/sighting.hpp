// What a packet says about round trips. An lcore writes these down, and the control thread pairs them up, so
// the two directions share no table.
#pragma once

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::sense {

struct Sighting {
    enum class Kind : std::uint8_t { tcp, echo_request, echo_reply, quic_handshake, quic_spin };

    /// Of a packet that is sent or dropped `now`. Nothing if it can time no round trip.
    static std::optional<Sighting> of(const wire::Packet& packet, bool sent, Instant now);

    Instant arrived;
    Instant gone;
    wire::FlowKey flow;
    Kind kind = Kind::tcp;
    bool sent = false;
    std::uint32_t number = 0;  ///< TCP's sequence number, an echo's identifier and number, or the spin bit

    // TCP's alone.
    std::uint32_t acknowledged = 0;
    std::uint32_t payload_bytes = 0;
    std::optional<wire::TcpTimestamps> timestamps{};
    std::uint8_t flags = 0;
    bool has_sack = false;
    bool sampled = false;  ///< packets around it may have gone unseen
};

/// Holds 40 ms of the most that the Sampler lets through.
using SightingRing = SpscRing<Sighting, 8192>;

}  // namespace cakewire::sense
