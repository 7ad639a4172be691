// Whose the fragmented packets of the operator's tunnels are. Only the first fragment holds the inner
// addresses, and the others follow it closely, so a small table is enough.
#pragma once

#include <vector>

#include "cakewire/wire/packet.hpp"

namespace cakewire::pipeline {

class FragmentOwners {
public:
    /// For `datagram`, see wire::Layer.
    void note(std::uint64_t datagram, wire::SubscriberId owner) {
        entries_[slot_of(datagram)] = {datagram, owner, era_};
    }

    /// Returns wire::nobody if the first fragment has not been seen.
    [[nodiscard]] wire::SubscriberId owner_of(std::uint64_t datagram) const {
        const Entry& entry = entries_[slot_of(datagram)];
        return entry.datagram == datagram && entry.era == era_ ? entry.owner : wire::nobody;
    }

    /// For when the subscribers' numbers may have changed.
    void forget_all() { ++era_; }

private:
    static constexpr unsigned slot_bits = 10;

    struct Entry {
        std::uint64_t datagram = 0;
        wire::SubscriberId owner = wire::nobody;
        std::uint32_t era = 0;
    };

    static std::size_t slot_of(std::uint64_t datagram) { return datagram >> (64 - slot_bits); }

    std::vector<Entry> entries_ = decltype(entries_)(std::size_t{1} << slot_bits);
    std::uint32_t era_ = 0;
};

}  // namespace cakewire::pipeline
