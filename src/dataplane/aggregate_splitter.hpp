// Cuts a TCP aggregate that a port has received into segments, each in buffers of its own.
#pragma once

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/wire/segmenter.hpp"

namespace cakewire::dataplane {

/// Holds the scratch memory for one aggregate at a time, so that the lcore allocates nothing.
class AggregateSplitter {
public:
    AggregateSplitter() : whole_frame_(longest_aggregate_bytes) { segment_.reserve(longest_aggregate_bytes); }

    /// Returns nothing unless the packet is an aggregate. The result is valid until the next call, and no
    /// longer than the packet is. See wire::Segmenter for `mtu`.
    std::optional<wire::Segmenter> examine(wire::Packet& packet, std::optional<std::uint32_t> mtu) {
        if (!packet.has_tcp_header() || packet.frame_length > whole_frame_.size()) return std::nullopt;
        wire::Packet contiguous = packet;
        const bool was_copied =
            whole_frame_of(buffer_of(&packet), whole_frame_).data() == whole_frame_.data();
        if (was_copied) contiguous.frame = whole_frame_.data();
        return wire::Segmenter::of(contiguous, {contiguous.frame, contiguous.frame_length}, mtu);
    }

    /// Returns null if the pool is empty.
    rte_mbuf* make_segment(const wire::Segmenter& aggregate, std::uint32_t index, rte_mempool* pool) {
        aggregate.write(index, segment_);
        return copy_to_buffers(segment_, pool);
    }

private:
    static constexpr std::size_t longest_aggregate_bytes = 1U << 17U;

    std::vector<std::uint8_t> whole_frame_;
    std::vector<std::uint8_t> segment_;
};

}  // namespace cakewire::dataplane
