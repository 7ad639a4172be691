// A port's own counters, which cover what never reached an engine.
#pragma once

#include <cstdint>
#include <string>

namespace cakewire::dataplane {

struct PortReport {
    std::string driver;  ///< empty while the interface is gone
    bool carrier = false;
    unsigned rx_queues = 0;
    std::uint64_t missed = 0;  ///< frames lost because its receive ring was full
    std::uint64_t receive_errors = 0;
    std::uint64_t pool_empty = 0;  ///< times that it found no buffer to receive into
    std::uint64_t unshaped = 0;    ///< frames that took the bypass because no lcore was polling
    unsigned pool_size = 0;
    unsigned pool_available = 0;
};

}  // namespace cakewire::dataplane
