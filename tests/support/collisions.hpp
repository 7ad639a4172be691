// Finds two flows that a 32-bit hash cannot tell apart. By the birthday bound that takes about 80,000 tries.
#pragma once

#include <unordered_map>

#include "cakewire/wire/flow_key.hpp"
#include "parsed.hpp"

namespace cakewire::testing {

/// The two flows differ in their source address alone.
template <typename Hash>
std::pair<Frame, Frame> colliding_flows(Hash hash_of_packet) {
    constexpr unsigned first_source = 0x0a000000;
    std::unordered_map<std::uint64_t, unsigned> source_of_hash;
    Parsed packet{udp()};
    const wire::Parser parser{1};
    for (unsigned source = 0;; ++source) {
        wire::store32(packet.network_header() + wire::ipv4::source, first_source + source);
        parser.parse(packet, packet.bytes, packet.frame_length);
        const auto [earlier, is_new] = source_of_hash.emplace(hash_of_packet(packet), source);
        if (!is_new) return {udp().from(earlier->second), udp().from(source)};
    }
}

}  // namespace cakewire::testing
