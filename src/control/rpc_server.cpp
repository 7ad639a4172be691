#include "rpc_server.hpp"

#include <fmt/core.h>

#include <boost/asio/post.hpp>
#include <boost/asio/write.hpp>

#include "cakewire/control/event_loop.hpp"
#include "cakewire/control/line_splitter.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/privileges.hpp"

namespace cakewire::control {

using Socket = asio::local::stream_protocol::socket;

class RpcConnection final : public Connection, public std::enable_shared_from_this<RpcConnection> {
public:
    RpcConnection(Socket socket, const Dispatcher& dispatcher, ConnectionPool& pool)
        : socket_{std::move(socket)},
          timer_{socket_.get_executor()},
          poll_timer_{socket_.get_executor()},
          dispatcher_{dispatcher},
          pool_{pool} {
        client = os::user_at_other_end(socket_.native_handle());
        peer_.caller.name = client;
    }

    /// Runs one request, and lets other clients in before the next.
    void proceed() override {
        if (!socket_.is_open() || reading_ || !outgoing_.empty()) return;
        if (!exchange_) take_line();
        if (!exchange_) return;
        const Duration interval_before = peer_.stats_interval;
        std::optional<std::string> reply = exchange_->step(dispatcher_, peer_);
        if (reply) exchange_.reset();
        if (peer_.stats_interval != interval_before) schedule_notification(std::chrono::steady_clock::now());
        if (reply && !reply->empty()) {
            write(std::move(*reply));
        } else if (exchange_ && exchange_->is_waiting()) {
            last_active = os::now();
            poll_timer_.expires_after(os::between_polls);
            poll_timer_.async_wait([self = shared_from_this()](AsioError cancelled) {
                if (!cancelled) self->proceed();
            });
        } else {
            asio::post(socket_.get_executor(), [self = shared_from_this()] { self->proceed(); });
        }
    }

    void close() override {
        AsioError ignored;
        socket_.close(ignored);
        timer_.cancel();
    }

    [[nodiscard]] bool is_open() const override { return socket_.is_open(); }
    [[nodiscard]] std::string_view buffered() const override { return outgoing_; }

private:
    static std::string too_long_reply() {
        return Dispatcher::error_line(
            ErrorCode::invalid_request,
            fmt::format("the line is longer than the limit of {} bytes", text::longest_text_bytes));
    }

    /// Starts an exchange on the next line. If there is no line to run, reads more or reports the error.
    void take_line() {
        const std::optional<LineSplitter::Line> line = lines_.next();
        if (!line) {
            if (!ended_) read();
        } else if (line->too_long) {
            write(too_long_reply());
        } else {
            exchange_.emplace(line->text);
        }
    }

    void read() {
        reading_ = true;
        socket_.async_read_some(asio::buffer(incoming_),
                                [self = shared_from_this()](AsioError error, std::size_t size) {
                                    self->reading_ = false;
                                    self->lines_.feed({self->incoming_.data(), size});
                                    // A client that has only closed its sending side, as socat does, still
                                    // gets its replies.
                                    self->ended_ = error.failed();
                                    if (self->ended_) self->lines_.finish();
                                    self->proceed();
                                });
    }

    void write(std::string text) {
        outgoing_ = std::move(text);
        asio::async_write(socket_, asio::buffer(outgoing_), noting_progress(),
                          [self = shared_from_this()](AsioError error, std::size_t /*size*/) {
                              if (error) {
                                  self->close();
                                  return;
                              }
                              std::string{}.swap(self->outgoing_);  // unlike clear(), frees the memory
                              self->last_active = os::now();
                              self->proceed();
                          });
        pool_.limit_memory();
    }

    void schedule_notification(std::chrono::steady_clock::time_point after) {
        timer_.cancel();
        if (peer_.stats_interval == 0ns) return;
        timer_.expires_at(std::max(after + peer_.stats_interval, std::chrono::steady_clock::now()));
        timer_.async_wait([self = shared_from_this()](AsioError error) {
            if (!error && self->is_open()) self->notify();
        });
    }

    /// A subscriber that has not read the last notification, or is inside a batch, misses this one.
    void notify() {
        if (outgoing_.empty() && !exchange_ && peer_.stats_interval != 0ns) {
            if (std::string text = dispatcher_.stats_notification(); !text.empty()) write(std::move(text));
        }
        schedule_notification(timer_.expiry());
    }

    Socket socket_;
    asio::steady_timer timer_;  ///< for the next notification
    asio::steady_timer poll_timer_;
    const Dispatcher& dispatcher_;
    ConnectionPool& pool_;
    Peer peer_;
    LineSplitter lines_;
    std::optional<Exchange> exchange_;
    std::array<char, 8192> incoming_{};
    std::string outgoing_;
    bool reading_ = false;
    bool ended_ = false;
};

RpcServer::RpcServer(asio::io_context& context, const std::filesystem::path& path,
                     const Dispatcher& dispatcher)
    : file_{path},
      connections_{{.connections = most_clients,
                    .connections_of_one_client = most_clients,
                    .buffered_bytes = 64U << 20U}},
      listener_{
          {context, asio::local::stream_protocol{},
           os::checked(::dup(file_.descriptor()), "cannot open a socket")},
          [this, &dispatcher](Socket socket) {
              connections_.add(std::make_shared<RpcConnection>(std::move(socket), dispatcher, connections_));
          }} {}

}  // namespace cakewire::control
