// Descriptors for a program that has no DPDK pool. They lie in one array, as PacketList requires.
#pragma once

#include <concepts>
#include <stdexcept>
#include <vector>

#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

/// `Slot` adds to the descriptor whatever its owner keeps for each packet.
template <std::derived_from<Packet> Slot>
class PacketStore {
public:
    /// Only reserves addresses. Memory is touched as more slots come into use at once.
    explicit PacketStore(std::size_t capacity) { slots_.reserve(capacity); }

    /// A slot that has been used before still holds what it did.
    Slot& allocate() {
        if (!free_.empty()) {
            Slot& slot = *free_.back();
            free_.pop_back();
            return slot;
        }
        if (slots_.size() == slots_.capacity()) throw std::length_error{"there is no descriptor left"};
        return slots_.emplace_back();
    }

    void free(Packet& packet) { free_.push_back(static_cast<Slot*>(&packet)); }

private:
    std::vector<Slot> slots_;
    std::vector<Slot*> free_;
};

}  // namespace cakewire::wire
