// The lane in which link upkeep overtakes data, so that a full queue cannot bring the line down.
// It takes a sixteenth of the rate at most, so that a flood of upkeep cannot starve data either.
#pragma once

#include "cakewire/base/pace_clock.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

class UpkeepLane {
public:
    void configure(Rate link_rate, Instant now) {
        const Rate share{link_rate.bits_per_second / 16};
        clock_.set_rate(share, now);
        allowance_ = share.time_of(ByteSize{wire::full_frame_bytes});
        open_ = link_rate.limited();
    }

    /// False if the packet must queue as ordinary traffic. Without a rate there is no share, so all do.
    bool try_push(wire::Packet& packet, std::uint32_t cost, Instant now) {
        if (!open_ || length_ == longest || !clock_.due(now + allowance_)) return false;
        clock_.raise_to(now);
        clock_.advance(cost);
        packets_.push(packet);
        ++length_;
        return true;
    }

    [[nodiscard]] bool empty() const { return length_ == 0; }
    [[nodiscard]] const wire::PacketList& packets() const { return packets_; }

    wire::Packet& pop() {
        --length_;
        return packets_.pop();
    }

private:
    static constexpr unsigned longest = 64;  ///< bounds the lane while the port is blocked

    PaceClock clock_;
    Duration allowance_{};  ///< lets a handful of frames that come together all go first
    wire::PacketList packets_;
    unsigned length_ = 0;
    bool open_ = false;
};

}  // namespace cakewire::queue
