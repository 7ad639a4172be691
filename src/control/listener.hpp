// Accepts connections, up to a limit. At the limit the connection that has been quiet the longest is closed,
// so that silent clients cannot lock others out.
#pragma once

#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

#include "cakewire/os/clock.hpp"

namespace cakewire::control {

namespace asio = boost::asio;
using AsioError = boost::system::error_code;

/// One client. Its pending Asio handlers own it, so it lives for as long as it waits for something.
class Connection {
public:
    Connection() = default;
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    virtual ~Connection() = default;

    /// Starts the connection's next step of reading, running a request or writing.
    virtual void proceed() = 0;
    virtual void close() = 0;
    [[nodiscard]] virtual bool is_open() const = 0;

    Instant last_active = os::now();
};

template <typename Protocol>
class Listener {
public:
    using Socket = typename Protocol::socket;
    using MakeConnection = std::function<std::shared_ptr<Connection>(Socket)>;

    Listener(typename Protocol::acceptor acceptor, std::size_t most_connections,
             MakeConnection make_connection)
        : acceptor_{std::move(acceptor)},
          retry_{acceptor_.get_executor()},
          most_connections_{most_connections},
          make_connection_{std::move(make_connection)} {
        accept();
    }

private:
    void accept() {
        acceptor_.async_accept([this](AsioError error, Socket socket) {
            if (error == asio::error::operation_aborted) return;
            if (error) {
                // Out of descriptors, most likely; trying again at once would spin.
                retry_.expires_after(100ms);
                retry_.async_wait([this](AsioError cancelled) {
                    if (!cancelled) accept();
                });
                return;
            }
            make_room();
            const std::shared_ptr<Connection> connection = make_connection_(std::move(socket));
            connections_.push_back(connection);
            connection->proceed();
            accept();
        });
    }

    void make_room() {
        std::erase_if(connections_,
                      [](const auto& weak) { return weak.expired() || !weak.lock()->is_open(); });
        if (connections_.size() < most_connections_) return;
        const auto last_active = [](const auto& weak) { return weak.lock()->last_active; };
        const auto quietest = std::ranges::min_element(connections_, {}, last_active);
        quietest->lock()->close();
    }

    typename Protocol::acceptor acceptor_;
    asio::steady_timer retry_;
    std::size_t most_connections_;
    MakeConnection make_connection_;
    std::vector<std::weak_ptr<Connection>> connections_;
};

}  // namespace cakewire::control
