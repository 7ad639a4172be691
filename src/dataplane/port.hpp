// A port of any kind, as the control thread sees it. It may be closed and opened again any number of times.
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
    std::uint16_t rx_queues = 1;  ///< wanted
    std::optional<std::uint32_t> mtu{};
    bool interrupts = false;
    bool force = false;
    bool fail_open = false;
};

/// What a port asks of the pools.
struct PortNeeds {
    Memory receives_into = Memory::any;
    Memory sends_from = Memory::any;
    unsigned buffers = 0;  ///< the most that its driver holds of those that it receives into
    int numa_node = SOCKET_ID_ANY;
};

struct PortState {
    bool present = true;
    bool up = true;
    bool carrier = false;
    bool can_be_set_down = false;
    std::optional<std::uint32_t> mtu{};  ///< nothing if it takes frames of any length
    bool needs_mending = false;          ///< at once, since it takes no frames meanwhile
    std::string defect{};                ///< why it has to be opened again; empty if it does not
};

struct Mending {
    std::vector<std::string> mended{};  ///< what was wrong, such as "promiscuous mode was off"
    std::vector<std::string> left{};    ///< what is wrong still, and what to do
};

/// Any call may throw, and may then be made again, but for those that are noexcept.
class Port {
public:
    Port() = default;
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    virtual ~Port() = default;

    [[nodiscard]] virtual const std::string& name() const = 0;
    [[nodiscard]] virtual PortNeeds needs() const = 0;

    /// `pool` must outlive this port and the one that sends its frames. If this throws, the port is closed.
    virtual PortHandle open(const Pool& pool) = 0;
    /// No lcore may have its handle. Gives back every buffer that it holds.
    virtual void close() noexcept = 0;

    /// What is there now, whether it is open or not. Changes nothing.
    [[nodiscard]] virtual PortState inspect() const = 0;
    /// Puts right whatever can be put right while it stays open.
    virtual Mending mend() = 0;
    /// Takes the carrier from the far end, or gives it back.
    virtual void set_up(bool up) = 0;
    /// Whether frames come to the lcores, or go on to the kernel. A port that has just opened takes none.
    virtual void set_diverting(bool on) noexcept = 0;

    /// But for the carrier and the pool, which the link knows.
    [[nodiscard]] virtual sense::PortStats stats() const = 0;
};

/// Checks that an interface is there and free, and touches nothing.
std::unique_ptr<Port> make_port(const PortPlan& plan);

/// For the frames that `ingress` receives and `egress` sends, of which their user holds at most
/// `held_buffers`. Throws if no memory suits both.
PoolPlan plan_pool(const Port& ingress, const Port& egress, unsigned held_buffers);

}  // namespace cakewire::dataplane
