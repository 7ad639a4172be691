// Subscribers' packets that have only just arrived, at a link that will be free for them at once.
//
// Most packets find their subscriber idle, and no cap in their way. Queueing one would seat its subscriber
// and each site above it, only to take them all out again microseconds later. So it waits here instead, first
// come first served, and goes into the tree only if something turns out to hold it back.
//
// A packet here is always later than any that its subscriber has in the tree.
#pragma once

#include <array>

#include "cakewire/wire/packet.hpp"

namespace cakewire::queue::tree {

class Intake {
public:
    /// All may have to be queued in one turn.
    static constexpr std::size_t capacity = 128;

    [[nodiscard]] bool empty() const { return first_ == end_; }
    [[nodiscard]] std::size_t size() const { return end_ - first_; }
    [[nodiscard]] wire::Packet& front() const { return *packets_[first_ % capacity]; }
    /// `place` counts from the front, and must be less than size().
    [[nodiscard]] const wire::Packet& operator[](std::size_t place) const {
        return *packets_[(first_ + place) % capacity];
    }
    [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

    /// There must be room.
    void push(wire::Packet& packet) {
        packets_[end_ % capacity] = &packet;
        ++end_;
        bytes_ += packet.frame_length;
    }

    wire::Packet& pop() {
        wire::Packet& packet = front();
        ++first_;
        bytes_ -= packet.frame_length;
        return packet;
    }

private:
    std::size_t first_ = 0;
    std::size_t end_ = 0;
    std::uint64_t bytes_ = 0;
    std::array<wire::Packet*, capacity> packets_{};
};

}  // namespace cakewire::queue::tree
