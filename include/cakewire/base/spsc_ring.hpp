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
    /// Pushes as many from the front of `items` as fit, and returns how many.
    std::size_t push(std::span<const T> items) {
        const std::size_t pushed = pushed_.load(std::memory_order_relaxed);
        const std::size_t count =
            std::min(items.size(), Capacity - (pushed - popped_.load(std::memory_order_acquire)));
        for (std::size_t index = 0; index < count; ++index)
            slots_[(pushed + index) % Capacity] = items[index];
        pushed_.store(pushed + count, std::memory_order_release);
        return count;
    }

    /// Fills the front of `out`, and returns how many items that took.
    std::size_t pop(std::span<T> out) {
        const std::size_t popped = popped_.load(std::memory_order_relaxed);
        const std::size_t count = std::min(out.size(), pushed_.load(std::memory_order_acquire) - popped);
        if (count == 0) return 0;
        for (std::size_t index = 0; index < count; ++index) out[index] = slots_[(popped + index) % Capacity];
        popped_.store(popped + count, std::memory_order_release);
        return count;
    }

    /// Visits and pops the items that are there when the call begins.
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
