// On which side of the box each station is, as a bridge learns it, so that the host's frames take the right
// port. The table learns only from frames for the host, and so costs other traffic nothing. Any lcore may use
// it.
#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "cakewire/base/direction.hpp"
#include "cakewire/base/random.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::dataplane {

class StationTable {
public:
    void learn(wire::Mac source, Direction going) {
        slot_of(source).store(entry(source, going), std::memory_order_relaxed);
    }

    /// Returns false only if the station is known to be at the other end. A group is at both ends.
    [[nodiscard]] bool may_lie_beyond(wire::Mac destination, Direction going) {
        return destination.is_group() ||
               slot_of(destination).load(std::memory_order_relaxed) != entry(destination, going);
    }

private:
    static constexpr std::uint32_t slots = 4096;

    /// An entry is never zero, since zero marks an empty slot.
    static std::uint64_t entry(wire::Mac station, Direction going) {
        return station.number << 2U | (going == Direction::up ? 1U : 2U);
    }

    /// A station that loses its slot to another gets its frames through both ports, until it is next heard.
    std::atomic<std::uint64_t>& slot_of(wire::Mac station) {
        return slots_[scale_down(static_cast<std::uint32_t>(mix_bits(station.number) >> 32U), slots)];
    }

    std::array<std::atomic<std::uint64_t>, slots> slots_{};
};

}  // namespace cakewire::dataplane
