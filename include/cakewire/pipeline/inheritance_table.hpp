// The DSCP with which each flow last went up, so that its replies can inherit it. The lcore of `up` writes
// the table and the lcore of `down` reads it, without a lock. A flow overwrites any other in its slot.
#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "cakewire/base/random.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::pipeline {

/// Flows are known by their wire::FlowFingerprinter digest.
class InheritanceTable {
public:
    void record(std::uint64_t fingerprint, std::uint8_t dscp) {
        std::atomic<std::uint64_t>& slot = slots_[slot_of(fingerprint)];
        const std::uint64_t entry = tag_of(fingerprint) | dscp;
        // A needless store would take the cache line from the other direction's core.
        if (slot.load(std::memory_order_relaxed) != entry) slot.store(entry, std::memory_order_relaxed);
    }

    /// Returns nothing if the flow has not gone up, or another has taken its slot since.
    [[nodiscard]] std::optional<std::uint8_t> find(std::uint64_t fingerprint) const {
        const std::uint64_t entry = slots_[slot_of(fingerprint)].load(std::memory_order_relaxed);
        if ((entry & ~dscp_mask) != tag_of(fingerprint)) return std::nullopt;
        return static_cast<std::uint8_t>(entry & dscp_mask);
    }

private:
    static constexpr std::uint32_t slot_count = 1U << 17U;
    static constexpr std::uint64_t dscp_mask = wire::dscp_count - 1;

    static std::uint32_t slot_of(std::uint64_t fingerprint) {
        return scale_down(static_cast<std::uint32_t>(fingerprint >> 32U), slot_count);
    }

    /// Shifts out only bits that have chosen the slot, and is never zero, as an empty slot is.
    static std::uint64_t tag_of(std::uint64_t fingerprint) {
        return (fingerprint << 1U | 1U) * wire::dscp_count;
    }

    std::vector<std::atomic<std::uint64_t>> slots_ = decltype(slots_)(slot_count);
};

}  // namespace cakewire::pipeline
