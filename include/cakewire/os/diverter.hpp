// A BPF program on an interface that keeps its frames from the kernel only while this process is there to
// take them. At any other time they go on to the kernel, and so to the bypass bridge if there is one.
//
// The program looks at a robust futex in memory that it shares with us. When its thread dies, the kernel
// clears that before it frees the process's memory or closes its sockets, both of which can take a good part
// of a second. So the line fails open at once, even at SIGKILL.
#pragma once

#include <atomic>
#include <memory>

#include "cakewire/base/units.hpp"
#include "cakewire/os/relay.hpp"
#include "cakewire/os/robust_futex.hpp"

namespace cakewire::os {

/// Only the thread that made a diverter may call set_diverting(), or destroy it.
class Diverter {
public:
    enum class Target {
        xdp_sockets,    ///< an XDP program redirects frames to them
        packet_socket,  ///< a tc filter drops frames once the socket has had its copy
    };

    /// With `fail_open`, frames also go on to the kernel once one has waited this long for a poll. That
    /// covers a process that is stopped or dumping core. The time is longer than a busy machine holds up an
    /// lcore.
    static constexpr Duration fail_open_timeout = 500ms;

    /// Attaches the program, which diverts nothing yet. With a `relay`, the sockets belong on its exit, and
    /// what they send there leaves by `interface`. Throws std::system_error.
    Diverter(const Interface& interface, Target target, bool fail_open, const Relay* relay = nullptr);
    Diverter(const Diverter&) = delete;
    Diverter& operator=(const Diverter&) = delete;
    /// The program stays attached, and diverts nothing.
    ~Diverter();

    /// Attaches the program again, after it has been taken off or its interface has been made anew.
    void attach(const Interface& interface);
    void add_xdp_socket(unsigned queue, int socket);

    void set_diverting(bool on);
    [[nodiscard]] bool is_diverting() const { return owner_.is_held(); }

    /// Whoever reads the sockets calls this at each poll.
    void note_poll() {
        const std::atomic_ref waiting_since{state_.waiting_since_ns};
        if (waiting_since.load(std::memory_order_relaxed) != 0)
            waiting_since.store(0, std::memory_order_relaxed);
    }

    [[nodiscard]] bool is_attached_to(const Interface& interface) const;
    /// Frames that went on to the kernel because nobody had polled.
    [[nodiscard]] std::uint64_t overdue_frames() const { return std::atomic_ref{state_.overdue_frames}; }
    /// Frames that came on a queue that has no socket.
    [[nodiscard]] std::uint64_t stray_frames() const { return std::atomic_ref{state_.stray_frames}; }

private:
    struct Programs;

    std::unique_ptr<Programs> programs_;
    DiverterState& state_;
    RobustFutex owner_;
};

}  // namespace cakewire::os
