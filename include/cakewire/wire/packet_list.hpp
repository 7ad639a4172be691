// A first-in, first-out list of packets, linked through their descriptors so that queueing allocates nothing.
//
// A link is the 32-bit distance in bytes to the neighbouring descriptor, which takes half the room of a
// pointer. So all descriptors that can meet in a list must come from one array of under 2 GiB: a pool's, or a
// PacketStore. A packet is in one list at most, and the list does not own it.
#pragma once

#include <bit>

#include <cstddef>

#include "cakewire/base/prefetch.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

class PacketList {
public:
    /// At the back of a list, the result is fit only for prefetching. The same holds for before() at the
    /// front.
    static Packet& after(Packet& packet) { return at_distance(packet, packet.next_offset); }
    static Packet& before(Packet& packet) { return at_distance(packet, packet.previous_offset); }

    [[nodiscard]] bool empty() const { return head_ == nullptr; }
    [[nodiscard]] bool has_only_one() const { return head_ == tail_ && !empty(); }
    [[nodiscard]] Packet& front() const { return *head_; }
    [[nodiscard]] Packet& back() const { return *tail_; }

    void push(Packet& packet) {
        // Whether a flow's queue is empty is a coin toss to the branch predictor. So a packet that is alone
        // is linked to itself, by the same stores as any other.
        Packet* const last = select(empty(), &packet, tail_);
        head_ = select(empty(), &packet, head_);
        packet.next_offset = 0;
        link(*last, packet);
        tail_ = &packet;
    }

    /// A shorter way to push, for a caller that knows the list to be empty.
    void push_first(Packet& packet) {
        packet.next_offset = 0;
        packet.previous_offset = 0;
        head_ = &packet;
        tail_ = &packet;
    }

    /// Moves all of `other` to the back, at once.
    void append(const PacketList& other) {
        if (other.empty()) return;
        if (empty()) {
            head_ = other.head_;
        } else {
            link(*tail_, *other.head_);
        }
        tail_ = other.tail_;
    }

    Packet& pop() {
        Packet& packet = *head_;
        head_ = head_ == tail_ ? nullptr : &after(packet);
        return packet;
    }

    void erase(Packet& packet) {
        if (&packet == head_) {
            pop();
        } else if (&packet == tail_) {
            tail_ = &before(packet);
        } else {
            link(before(packet), after(packet));
        }
    }

    /// Both are harmless on an empty list.
    void prefetch_front() const { prefetch(head_); }
    void prefetch_back() const { prefetch(tail_); }

    void preload_ends() const {
        if (empty()) return;
        preload(*head_);
        preload(*tail_);
    }

private:
    /// The same as `condition ? one : other`, which g++ would make a branch.
    static Packet* select(bool condition, Packet* one, Packet* other) {
        const std::uintptr_t mask = std::uintptr_t{0} - static_cast<std::uintptr_t>(condition);
        const auto one_bits = reinterpret_cast<std::uintptr_t>(one);
        const auto other_bits = reinterpret_cast<std::uintptr_t>(other);
        return std::bit_cast<Packet*>(other_bits ^ ((one_bits ^ other_bits) & mask));
    }

    static Packet& at_distance(Packet& packet, std::int32_t bytes) {
        return *reinterpret_cast<Packet*>(reinterpret_cast<std::byte*>(&packet) + bytes);
    }

    static void link(Packet& first, Packet& second) {
        const auto bytes = static_cast<std::int32_t>(reinterpret_cast<std::byte*>(&second) -
                                                     reinterpret_cast<std::byte*>(&first));
        first.next_offset = bytes;
        second.previous_offset = -bytes;
    }

    Packet* head_ = nullptr;
    Packet* tail_ = nullptr;  ///< stale while the list is empty
};

}  // namespace cakewire::wire
