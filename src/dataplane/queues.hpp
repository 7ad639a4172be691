// An open port as the lcores see it: queues to receive from, one to send on, and what can wake a sleeper.
#pragma once

#include <rte_mbuf.h>

#include <span>
#include <vector>

#include "wake_up.hpp"

namespace cakewire::dataplane {

struct Sent {
    std::size_t count = 0;     ///< the port now owns this many buffers from the front
    bool needs_flush = false;  ///< some frames will not leave until send() is called again, with more or none
};

/// One lcore sends, and one reads each queue.
class Queues {
public:
    Queues() = default;
    Queues(const Queues&) = delete;
    Queues& operator=(const Queues&) = delete;
    virtual ~Queues() = default;

    /// Fills the front of `buffers` with received frames, and returns how many.
    virtual std::size_t receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) = 0;
    virtual Sent send(std::span<rte_mbuf*> buffers) = 0;

    /// Called only for a queue whose wake-up is WakeUp::Kind::interrupt.
    virtual void set_interrupt_armed(std::uint16_t /*queue*/, bool /*armed*/) {}
    /// Called when an interrupt's descriptor is readable. Without this call the descriptor would stay
    /// readable.
    virtual void acknowledge_interrupt(std::uint16_t /*queue*/) {}
};

/// What an RX stage needs in order to read a port. A handle without queues stands for no port.
struct PortHandle {
    Queues* queues = nullptr;
    rte_mempool* pool = nullptr;
    std::vector<WakeUp> wake_ups{};  ///< one for each receive queue
    bool is_hardware = false;
    bool is_interface = false;

    [[nodiscard]] std::uint16_t rx_queues() const { return static_cast<std::uint16_t>(wake_ups.size()); }
};

}  // namespace cakewire::dataplane
