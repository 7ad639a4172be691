// The processes that face the network, so that the daemon itself never parses HTTP or TLS.
//
//     cakewired ─ forks ─► supervisor ─ forks ─► server ◄─ HTTP ─ browsers
//         ▲                                        │
//         └─────── a socket for each request ──────┘
//
// Both run as nobody, without capabilities, and hold nothing of the daemon's but a socket to it. The daemon
// trusts the server no more than a browser: sessions are checked on this side. If the server dies, the
// supervisor starts another. The daemon could not, since it has threads by then.
#pragma once

#include <sys/types.h>

#include "cakewire/control/http.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::control {

class HttpFront {
public:
    /// Call this before any thread is started. Throws if the port or the certificate cannot be had.
    HttpFront(const HttpAddress& address, const std::filesystem::path& state_folder);
    HttpFront(const HttpFront&) = delete;
    HttpFront& operator=(const HttpFront&) = delete;
    ~HttpFront();

    /// Nobody can connect before this, so the socket can be given a filter first.
    void listen() const;

    /// The system picks it if the address has port 0.
    [[nodiscard]] std::uint16_t port() const { return port_; }
    [[nodiscard]] int listening_socket() const { return listening_socket_.get(); }
    /// It is readable when a server has started.
    [[nodiscard]] int descriptor() const { return supervisor_socket_.get(); }
    /// The socket to the server that started last. It is not open if none has started since the last call.
    [[nodiscard]] os::Descriptor take_channel();
    /// Whether take_channel() has found the supervisor gone.
    [[nodiscard]] bool is_lost() const { return is_lost_; }

private:
    std::uint16_t port_ = 0;
    os::Descriptor listening_socket_;
    os::Descriptor supervisor_socket_;
    pid_t supervisor_ = 0;
    bool is_lost_ = false;
};

}  // namespace cakewire::control
