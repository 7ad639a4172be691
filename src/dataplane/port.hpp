// A port of any kind, as the control thread sees it. A port may be closed and opened again any number of
// times.
#pragma once

#include <memory>
#include <optional>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/sense/port_stats.hpp"
#include "queues.hpp"

namespace cakewire::dataplane {

struct PortPlan {
    os::PortName name;
    unsigned number = 0;          ///< unique in the process
    std::uint16_t rx_queues = 1;  ///< how many are wanted
    std::optional<std::uint32_t> mtu{};
    bool interrupts = false;
    bool force = false;
    bool may_be_shared = false;  ///< the link's wiring keeps the host's addresses and routes working
    bool zero_copy = false;
    bool fail_open = false;
};

/// What a port asks of the pools.
struct PortNeeds {
    Memory receives_into = Memory::any;
    Memory sends_from = Memory::any;
    unsigned buffers = 0;  ///< the most receive buffers that the port's driver holds
    int numa_node = SOCKET_ID_ANY;
};

struct PortState {
    bool present = true;
    bool up = true;
    bool carrier = false;
    bool can_be_set_down = false;
    std::optional<std::uint32_t> mtu{};  ///< nothing if the port takes frames of any length
    bool needs_mending = false;          ///< mend() is urgent, since the port takes no frames meanwhile
    std::string defect{};                ///< why the port has to be opened again; empty if it is sound
};

struct Mending {
    std::vector<std::string> mended{};  ///< what was wrong, such as "promiscuous mode was off"
    std::vector<std::string> left{};    ///< what is wrong still, and what to do
};

/// Any method that is not noexcept may throw, and may then be called again.
class Port {
public:
    Port() = default;
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    virtual ~Port() = default;

    [[nodiscard]] virtual const std::string& name() const = 0;
    [[nodiscard]] virtual PortNeeds needs() const = 0;
    /// Whether frames come from a capture file, as fast as they are asked for.
    [[nodiscard]] virtual bool reads_file() const { return false; }

    /// `pool` must outlive this port and the one that sends its frames. If this throws, the port is closed.
    virtual PortHandle open(const Pool& pool) = 0;
    /// Call this only once no lcore has the port's handle. Gives back every buffer that the port holds.
    virtual void close() noexcept = 0;

    /// The port's present state, whether the port is open or not. Changes nothing.
    [[nodiscard]] virtual PortState inspect() const = 0;
    /// Puts right whatever can be put right while the port stays open.
    virtual Mending mend() = 0;
    /// Takes the carrier from the far end, or gives it back.
    virtual void set_up(bool up) = 0;
    /// Whether frames come to the lcores, or go on to the kernel. A port that has just opened takes none.
    virtual void set_diverting(bool on) noexcept = 0;

    /// Leaves out the carrier and the pool, which the link fills in.
    [[nodiscard]] virtual sense::PortStats stats() const = 0;
};

/// Checks that an interface is there and free, and touches nothing.
std::unique_ptr<Port> make_port(const PortPlan& plan);

/// Plans the pool for the frames that `ingress` receives and `egress` sends, of which their user holds at
/// most `held_buffers`. Throws if no memory suits both ports.
PoolPlan plan_pool(const Port& ingress, const Port& egress, unsigned held_buffers);

}  // namespace cakewire::dataplane
