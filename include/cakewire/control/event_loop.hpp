// The control thread's loop: sockets, timers and signals. This class keeps Boost.Asio out of other modules.
#pragma once

#include <filesystem>
#include <memory>

#include "cakewire/control/http_front.hpp"
#include "cakewire/control/rpc.hpp"

namespace cakewire::control {

inline constexpr std::size_t most_clients = 256;

class EventLoop {
public:
    EventLoop();
    EventLoop(const EventLoop&) = delete;
    EventLoop& operator=(const EventLoop&) = delete;
    ~EventLoop();

    /// Listens on a Unix socket at `path`, with mode 0660. Replaces a stale socket, and throws on a live one
    /// or another kind of file. Clients wait until run(), by when `dispatcher` must have been given its
    /// methods.
    void listen(const std::filesystem::path& path, const Dispatcher& dispatcher);

    /// Answers the requests of the front's web server, and of each that follows it.
    void serve(HttpFront& front, Responder responder);

    /// Timers come before any other work that waits, so no number of clients can hold them up.
    void every(Duration interval, std::function<void()> action);
    /// Unlike a timer's, this action never runs in the middle of another that is waiting.
    void post(std::function<void()> action);
    /// `action` must read all that is waiting on the descriptor.
    void on_readable(int descriptor, std::function<void()> action);
    /// From now on the signal waits for run(), and does not end the process.
    void on_signal(int signal, std::function<void()> action);

    void run();
    void stop();
    /// Runs the timers that are due. Any action but a timer's may call this while it has to wait.
    void run_timers();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cakewire::control
