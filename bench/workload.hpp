// Traffic for the benchmarks: flows in random order, from 16 LAN hosts to 256 servers.
#pragma once

#include <functional>

#include "cakewire/wire/parser.hpp"
#include "support/line.hpp"

namespace cakewire::bench {

inline constexpr std::size_t burst_size = 32;

/// Makes the frame for a flow. The second argument counts the frames made so far.
using FrameMaker = std::function<testing::Bytes(unsigned, unsigned)>;

inline testing::Frame flow_of(const testing::Frame& frame, unsigned flow) {
    return frame.from(flow % 16).to(flow / 16 % 256).port(1024 + flow / 4096);
}

inline testing::Bytes smallest_udp(unsigned flow, unsigned /*count*/) {
    return flow_of(testing::udp(), flow).size(46);
}

/// A long random sequence of described frames, which wraps round.
class Workload {
public:
    Workload(unsigned flows, const FrameMaker& make) {
        // Long enough that the branch predictor cannot learn it.
        const std::size_t length = std::bit_ceil(std::max(flows * 4, 1U << 16U));
        Random random{1};
        for (unsigned flow = 0; flow < flows; ++flow) add(make(flow, flow));
        while (order_.size() < length) order_.push_back(random.below(flows));
    }

    /// Frames that differ within a flow, such as ACKs, in just this order.
    explicit Workload(const std::vector<testing::Bytes>& frames) {
        for (const testing::Bytes& frame : frames) {
            order_.push_back(static_cast<std::uint32_t>(frames_.size()));
            add(frame);
        }
    }

    std::uint32_t next_index() {
        if (next_ == order_.size()) next_ = 0;
        return order_[next_++];
    }

    [[nodiscard]] testing::Bytes& frame(std::uint32_t index) { return frames_[index]; }
    [[nodiscard]] const wire::Packet& described(std::uint32_t index) const { return packets_[index]; }

private:
    void add(const testing::Bytes& frame) {
        testing::Bytes& kept = frames_.emplace_back(frame);
        wire::Parser{1}.parse(packets_.emplace_back(), kept, static_cast<std::uint32_t>(kept.size()));
    }

    std::vector<testing::Bytes> frames_;
    std::vector<wire::Packet> packets_;
    std::vector<std::uint32_t> order_;
    std::size_t next_ = 0;
};

}  // namespace cakewire::bench
