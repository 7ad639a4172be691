// A number that one thread changes and any thread may read.
#pragma once

#include <atomic>
#include <cstdint>

namespace cakewire {

/// With only one writer there is no need for a locked instruction, so a change costs what a plain one does.
class SharedCounter {
public:
    [[nodiscard]] std::uint64_t get() const { return value_.load(std::memory_order_relaxed); }
    /// See cakewire::preload().
    void preload() const { static_cast<void>(value_.load(std::memory_order_relaxed)); }
    void set(std::uint64_t value) { value_.store(value, std::memory_order_relaxed); }
    void add(std::uint64_t amount) { set(get() + amount); }
    void subtract(std::uint64_t amount) { set(get() - amount); }

private:
    std::atomic<std::uint64_t> value_ = 0;
};

}  // namespace cakewire
