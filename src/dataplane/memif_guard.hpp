// Keeps net_memif's memory mapped until every burst that may be using it has ended.
//
// When a peer leaves, the driver marks the port as disconnected and unmaps its rings, on DPDK's interrupt
// thread, and with no thought for a burst that is under way. The driver offers no hook. But between those two
// steps it unregisters its interrupt callback, in every release from 22.11 to 25.11, so we stand in for that
// function and wait there. A burst that begins later sees the mark, and returns at once.
#pragma once

#include <atomic>

namespace cakewire::dataplane {

class MemifGuard {
public:
    /// Does nothing for other drivers.
    explicit MemifGuard(bool is_memif) : bursts_under_way_{is_memif ? &begin_burst() : nullptr} {}
    MemifGuard(const MemifGuard&) = delete;
    MemifGuard& operator=(const MemifGuard&) = delete;
    ~MemifGuard() {
        if (bursts_under_way_ != nullptr) --*bursts_under_way_;
    }

private:
    /// Raises a count of bursts under way, and returns that count for the destructor to lower.
    static std::atomic<unsigned>& begin_burst();

    std::atomic<unsigned>* bursts_under_way_;
};

}  // namespace cakewire::dataplane
