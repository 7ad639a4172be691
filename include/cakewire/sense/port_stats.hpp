// A port's own counters, which cover the frames that never reached an engine.
#pragma once

#include <cstdint>
#include <string>

namespace cakewire::sense {

struct PortStats {
    std::string driver;  ///< empty while the interface is gone
    bool carrier = false;
    unsigned rx_queues = 0;
    std::uint64_t missed = 0;  ///< frames lost because the receive ring was full
    std::uint64_t receive_errors = 0;
    std::uint64_t pool_empty = 0;  ///< times that the port found no buffer to receive into
    std::uint64_t unshaped = 0;    ///< frames that took the bypass because no lcore was polling
    unsigned pool_size = 0;
    unsigned pool_available = 0;
};

}  // namespace cakewire::sense
