// A lock-free ring between one producing thread and one consuming thread.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <span>

namespace cakewire {

template <typename T, std::size_t Capacity>
class SpscRing {
    static_assert(std::has_single_bit(Capacity));

public:
    /// Takes as many from the front of `items` as fit, and returns how many.
    std::size_t push(std::span<const T> items) {
        const std::size_t pushed = pushed_.load(std::memory_order_relaxed);
        const std::size_t count =
            std::min(items.size(), Capacity - (pushed - popped_.load(std::memory_order_acquire)));
        for (std::size_t index = 0; index < count; ++index)
            slots_[(pushed + index) % Capacity] = items[index];
        pushed_.store(pushed + count, std::memory_order_release);
        return count;
    }

    std::size_t pop(std::span<T> out) {
        const std::size_t popped = popped_.load(std::memory_order_relaxed);
        const std::size_t count = std::min(out.size(), pushed_.load(std::memory_order_acquire) - popped);
        if (count == 0) return 0;
        for (std::size_t index = 0; index < count; ++index) out[index] = slots_[(popped + index) % Capacity];
        popped_.store(popped + count, std::memory_order_release);
        return count;
    }

    /// Visits and removes all that are there now.
    template <typename Visit>
    void drain(Visit&& visit) {
        const std::size_t pushed = pushed_.load(std::memory_order_acquire);
        for (std::size_t next = popped_.load(std::memory_order_relaxed); next != pushed; ++next)
            visit(slots_[next % Capacity]);
        popped_.store(pushed, std::memory_order_release);
    }

private:
    alignas(64) std::atomic<std::size_t> pushed_ = 0;
    alignas(64) std::atomic<std::size_t> popped_ = 0;
    alignas(64) std::array<T, Capacity> slots_{};
};

}  // namespace cakewire
