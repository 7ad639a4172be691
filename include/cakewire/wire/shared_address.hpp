// An address that one thread writes while others read it.
#pragma once

#include <atomic>
#include <bit>

#include "cakewire/wire/address.hpp"

namespace cakewire::wire {

/// A reader may get halves of two addresses, so its table must give it a way to tell.
class SharedAddress {
public:
    void store(const Address& address) {
        const auto halves = std::bit_cast<Halves>(address.bytes);
        for (std::size_t half = 0; half < halves.size(); ++half)
            halves_[half].store(halves[half], std::memory_order_release);
    }

    [[nodiscard]] Address load() const {
        const Halves halves{halves_[0].load(std::memory_order_acquire),
                            halves_[1].load(std::memory_order_acquire)};
        return {std::bit_cast<decltype(Address::bytes)>(halves)};
    }

private:
    using Halves = std::array<std::uint64_t, 2>;

    std::array<std::atomic<std::uint64_t>, 2> halves_{};
};

}  // namespace cakewire::wire
