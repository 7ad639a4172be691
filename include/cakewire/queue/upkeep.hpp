// The lane in which link upkeep overtakes data, so that a full queue cannot bring the line down. The lane
// takes a sixteenth of the rate at most, so that a flood of upkeep cannot starve data either.
#pragma once

#include "cakewire/base/pace_clock.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

class UpkeepLane {
public:
    void configure(Rate link_rate, Instant now) {
        const Rate share{link_rate.bits_per_second / shares_in_link};
        clock_.set_rate(share, now);
        burst_allowance_ = share.time_of(ByteSize{wire::full_frame_bytes});
        is_open_ = link_rate.limited();
    }

    /// Never true on a link without a rate, since that has no share to give.
    [[nodiscard]] bool has_room(Instant now) const {
        return is_open_ && length_ < most_packets && clock_.due(now + burst_allowance_);
    }

    void enqueue(wire::Packet& packet, std::uint32_t cost, Instant now) {
        clock_.raise_to(now);
        clock_.advance(cost);
        packets_.push(packet);
        ++length_;
    }

    [[nodiscard]] bool empty() const { return length_ == 0; }

    wire::Packet& dequeue() {
        --length_;
        return packets_.pop();
    }

private:
    static constexpr unsigned shares_in_link = 16;
    static constexpr unsigned most_packets = 64;  ///< bounds the lane while the port is blocked

    PaceClock clock_;
    Duration burst_allowance_{};  ///< lets a handful of frames that come together all go first
    wire::PacketList packets_;
    unsigned length_ = 0;
    bool is_open_ = false;
};

}  // namespace cakewire::queue
