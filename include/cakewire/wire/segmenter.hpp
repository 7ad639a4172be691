// TCP aggregates: the oversized packets that GSO and GRO make, which must cross a line as segments.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

class Segmenter {
public:
    /// Returns nothing unless the packet is an aggregate. `bytes` is as much of its frame as is in memory.
    /// With an `mtu`, any longer TCP packet is an aggregate. A capture has no MTU, so there the limit is 1500
    /// bytes. Offloads leave the checksum unfinished, so a longer packet with a correct one is a true jumbo
    /// frame. A packet in a tunnel is never split.
    static std::optional<Segmenter> of(const Packet& packet, std::span<const std::uint8_t> bytes,
                                       std::optional<std::uint32_t> mtu);

    [[nodiscard]] std::uint16_t count() const;
    /// Returns false if part of the frame is missing.
    [[nodiscard]] bool can_split() const { return whole_; }

    /// Makes `frame` one segment, with its own lengths, sequence number, flags and checksums. A checksum that
    /// was bad in the aggregate is bad in each segment, so that the receiver still discards the damage.
    void write(std::uint32_t index, std::vector<std::uint8_t>& frame) const;

private:
    Segmenter(const Packet& packet, std::uint32_t segment_payload, bool whole);

    Packet packet_;
    std::uint32_t segment_payload_;
    bool whole_;
    bool has_bad_ip_checksum_;
    bool has_bad_tcp_checksum_;
};

}  // namespace cakewire::wire
