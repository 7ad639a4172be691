#include "cakewire/control/http_front.hpp"

#include <poll.h>
#include <spdlog/spdlog.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <thread>

#include "cakewire/os/background.hpp"
#include "cakewire/os/privileges.hpp"
#include "descriptor_passing.hpp"
#include "http_server.hpp"

namespace cakewire::control {
namespace {

/// Never returns, since the daemon's stack is not the child's to unwind.
[[noreturn]] void run_as_child(const std::function<void()>& work) {
    try {
        work();
    } catch (const std::exception& error) {
        spdlog::error("the web server: {}", error.what());
    }
    ::_exit(0);
}

/// Returns when the server has ended, and says whether the daemon is still there.
bool supervise_one(os::Descriptor& to_daemon, const HttpEndpoint& endpoint) {
    std::array<os::Descriptor, 2> channel = socket_pair();
    std::array<os::Descriptor, 2> lifeline = socket_pair();
    if (!send_descriptor(to_daemon, std::exchange(channel[0], {}))) return false;
    const pid_t server = os::checked(::fork(), "cannot start a process");
    if (server == 0) {
        run_as_child([&] {
            ::prctl(PR_SET_PDEATHSIG, SIGKILL);
            to_daemon = {};
            serve_http(endpoint, channel[1]);
        });
    }
    channel = {};
    lifeline[1] = {};
    std::array<pollfd, 2> ends{{{to_daemon.get(), POLLIN, 0}, {lifeline[0].get(), POLLIN, 0}}};
    while (::poll(ends.data(), ends.size(), -1) < 0) std::this_thread::sleep_for(100ms);
    ::kill(server, SIGKILL);
    ::waitpid(server, nullptr, 0);
    return ends[0].revents == 0;
}

// The daemon may not signal another user's process, so it ends the supervisor by closing its socket.
void supervise(os::Descriptor& to_daemon, const HttpEndpoint& endpoint) {
    os::block_control_signals();
    ::prctl(PR_SET_NAME, "cakewire-http");
    if (!os::become_nobody()) spdlog::warn("the web server has no capabilities, but cannot stop being root");
    while (supervise_one(to_daemon, endpoint)) {
        spdlog::warn("the web server has ended, and is being started again");
        pollfd daemon{to_daemon.get(), POLLIN, 0};
        constexpr int pause_ms = 500;
        ::poll(&daemon, 1, pause_ms);
    }
}

}  // namespace

HttpFront::HttpFront(const HttpAddress& address, const std::filesystem::path& state_folder) {
    HttpEndpoint endpoint{address, state_folder};
    port_ = endpoint.port;
    std::array<os::Descriptor, 2> ends = socket_pair();
    supervisor_ = os::checked(::fork(), "cannot start the web server");
    if (supervisor_ == 0) {
        ends[0] = {};
        run_as_child([&] { supervise(ends[1], endpoint); });
    }
    supervisor_socket_ = std::move(ends[0]);
    listening_socket_ = std::move(endpoint.socket);
}

// The port is free once the supervisor has gone.
HttpFront::~HttpFront() {
    ::shutdown(supervisor_socket_.get(), SHUT_RDWR);
    const Instant give_up = os::now() + 2s;
    while (::waitpid(supervisor_, nullptr, WNOHANG) == 0 && os::now() < give_up)
        std::this_thread::sleep_for(2ms);
}

void HttpFront::listen() const {
    os::checked(::listen(listening_socket(), SOMAXCONN), fmt::format("cannot serve HTTP on port {}", port_));
}

os::Descriptor HttpFront::take_channel() {
    os::Descriptor latest;
    for (;;) {
        std::optional<os::Descriptor> channel = receive_descriptor(descriptor());
        is_lost_ = !channel;
        if (is_lost_) {
            spdlog::error("the web server has been killed; restart cakewired to have it back");
            ::shutdown(listening_socket(), SHUT_RDWR);
        }
        if (is_lost_ || !channel->is_open()) return latest;
        latest = std::move(*channel);
    }
}

}  // namespace cakewire::control
