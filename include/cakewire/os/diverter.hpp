// A BPF program on an interface that keeps its frames from the kernel only while this process is there to
// take them. At any other time they go on to the kernel, and so to the bypass bridge if there is one.
//
// The program looks at a robust mutex in a map that it shares with us. When the thread that holds such a
// mutex dies, the kernel marks it before it frees the process's memory or closes its sockets, both of which
// can take a good part of a second. So the line fails open at once, even at SIGKILL.
#pragma once

#include <pthread.h>

#include <atomic>
#include <memory>

#include "cakewire/base/units.hpp"
#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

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

    /// Attaches the program, which diverts nothing yet. Throws std::system_error.
    Diverter(const Interface& interface, Target target, bool fail_open);
    Diverter(const Diverter&) = delete;
    Diverter& operator=(const Diverter&) = delete;
    /// The program stays attached, and diverts nothing.
    ~Diverter();

    /// Attaches the program again, after it has been taken off or its interface has been made anew.
    void attach(const Interface& interface);
    void add_xdp_socket(unsigned queue, int socket);

    /// Only the thread that made the diverter may call this.
    void set_diverting(bool on);
    [[nodiscard]] bool is_diverting() const { return diverting_.load(std::memory_order_relaxed); }

    /// Whoever reads the sockets calls this at each poll.
    void note_poll() {
        if (shared_->waiting_since_ns.load(std::memory_order_relaxed) != 0)
            shared_->waiting_since_ns.store(0, std::memory_order_relaxed);
    }

    [[nodiscard]] bool is_attached_to(const Interface& interface) const;
    /// Frames that went on to the kernel because nobody had polled.
    [[nodiscard]] std::uint64_t overdue_frames() const { return shared_->overdue_frames; }
    /// Frames that went on to the kernel because their queue has no socket.
    [[nodiscard]] std::uint64_t stray_frames() const { return shared_->stray_frames; }

private:
    struct Shared {
        pthread_mutex_t owner;
        std::atomic<std::uint64_t>
            waiting_since_ns;  ///< when the first frame since the last poll came, or zero
        std::atomic<std::uint64_t> overdue_frames;
        std::atomic<std::uint64_t> stray_frames;
    };
    struct Unmap {
        void operator()(Shared* shared) const;
    };

    void share(const Descriptor& map);
    [[nodiscard]] Descriptor load_program(const Descriptor& shared_map, bool fail_open) const;

    Target target_;
    Descriptor socket_map_;
    Descriptor program_;
    std::unique_ptr<Shared, Unmap> shared_;
    std::uint32_t program_id_ = 0;
    std::atomic<bool> diverting_ = false;
};

}  // namespace cakewire::os
