// The lane for packets that a rule passes ahead of every queue. Those that are charged and those that are
// free share it, so that a flow which changes from one to the other keeps its order.
#pragma once

#include <utility>

#include "cakewire/queue/memory.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

/// No AQM acts here. The lane stays short for as long as what is passed is less than the link's rate.
class PassLane {
public:
    void configure(Rate link_rate, ByteSize memory_limit) {
        constexpr Duration longest_wait = 100ms;
        constexpr ByteSize burst_always_held{64 * 1024};
        most_buffers_ = memory_limit.bytes / buffer_bytes / 2;
        most_charged_ = unlimited_memory;
        if (link_rate.limited()) most_charged_ = std::max(link_rate.size_in(longest_wait), burst_always_held);
    }

    [[nodiscard]] bool empty() const { return buffers_ == 0; }
    [[nodiscard]] bool has_room() const { return buffers_ <= most_buffers_ && charged_ < most_charged_; }
    /// Whether a packet can leave while the link is busy.
    [[nodiscard]] bool next_is_free() const { return !empty() && packets_.front().pass == wire::Pass::free; }

    void enqueue(wire::Packet& packet) {
        packets_.push(packet);
        buffers_ += buffers_for(packet);
        charged_.bytes += charged_bytes(packet);
    }

    wire::Packet& dequeue() {
        wire::Packet& packet = packets_.pop();
        buffers_ -= buffers_for(packet);
        charged_.bytes -= charged_bytes(packet);
        return packet;
    }

    wire::PacketList take_all() {
        buffers_ = 0;
        charged_ = {};
        return std::exchange(packets_, {});
    }

private:
    static std::uint32_t charged_bytes(const wire::Packet& packet) {
        return packet.pass == wire::Pass::free ? 0 : packet.frame_length;
    }

    std::uint64_t buffers_ = 0;
    wire::PacketList packets_;
    ByteSize charged_;
    std::uint64_t most_buffers_ = 0;
    ByteSize most_charged_;
};

}  // namespace cakewire::queue
