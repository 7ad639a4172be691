// Seeds that outsiders cannot guess, for the keyed hashes.
#pragma once

#include <cstdint>
#include <random>

namespace cakewire::os {

inline std::uint64_t secret_seed() {
    std::random_device device;
    return std::uint64_t{device()} << 32U | device();
}

}  // namespace cakewire::os
