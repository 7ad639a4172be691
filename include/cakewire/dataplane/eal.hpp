// DPDK's environment, set up for the ports that will be opened. A process can have only one.
#pragma once

#include <string>
#include <vector>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/port_name.hpp"

namespace cakewire::dataplane {

class Eal {
public:
    /// Takes hugepages only if a port is on PCI. `pools` describes the pools that will be made.
    Eal(const std::vector<os::PortName>& ports, const std::vector<PoolPlan>& pools,
        const std::vector<std::string>& extra_arguments);
    Eal(const Eal&) = delete;
    Eal& operator=(const Eal&) = delete;
    /// DPDK keeps no files here, so its memory can go with the process. rte_eal_cleanup() is not called,
    /// because it would unmap that memory while the interrupt thread is still reading net_memif's listener.
    ~Eal() = default;

    /// Makes DPDK's own thread give up its privileges.
    static void drop_interrupt_thread_privileges();

private:
    std::vector<std::string> arguments_;  ///< DPDK keeps pointers into them
    std::vector<char*> pointers_;
};

/// Throws if a DPDK call has returned a negative error number.
void check(int result, const std::string& failure);

}  // namespace cakewire::dataplane
