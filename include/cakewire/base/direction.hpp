// Up is from the LAN towards the modem, and down is the reverse.
#pragma once

#include <array>
#include <cstdint>

namespace cakewire {

enum class Direction : std::uint8_t { up, down };

inline constexpr std::array both_directions{Direction::up, Direction::down};

constexpr const char* name_of(Direction direction) { return direction == Direction::up ? "up" : "down"; }
constexpr Direction reverse_of(Direction direction) {
    return direction == Direction::up ? Direction::down : Direction::up;
}

template <typename T>
struct PerDirection {
    T up;
    T down;

    T& operator[](Direction direction) { return direction == Direction::up ? up : down; }
    const T& operator[](Direction direction) const { return direction == Direction::up ? up : down; }

    friend bool operator==(const PerDirection&, const PerDirection&) = default;
};

}  // namespace cakewire
