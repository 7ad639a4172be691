// Accepts connections, up to a limit. At the limit the one that has been quiet the longest goes, so that
// silent clients cannot lock others out.
#pragma once

#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

#include "cakewire/os/clock.hpp"

namespace cakewire::control {

namespace asio = boost::asio;
using AsioError = boost::system::error_code;

/// It lives for as long as it waits for something.
class Connection {
public:
    Connection() = default;
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    virtual ~Connection() = default;

    virtual void proceed() = 0;
    virtual void close() = 0;
    [[nodiscard]] virtual bool is_open() const = 0;

    Instant last_active = os::now();
};

template <typename Protocol>
class Listener {
public:
    using Socket = typename Protocol::socket;
    using Welcome = std::function<std::shared_ptr<Connection>(Socket)>;

    Listener(typename Protocol::acceptor acceptor, std::size_t most_connections, Welcome welcome)
        : acceptor_{std::move(acceptor)},
          retry_{acceptor_.get_executor()},
          most_connections_{most_connections},
          welcome_{std::move(welcome)} {
        accept();
    }

    [[nodiscard]] auto endpoint() const { return acceptor_.local_endpoint(); }

private:
    void accept() {
        acceptor_.async_accept([this](AsioError error, Socket socket) {
            if (error == asio::error::operation_aborted) return;
            if (error) {
                // Out of descriptors, most likely; trying again at once would spin.
                retry_.expires_after(100ms);
                retry_.async_wait([this](AsioError cancelled) { return cancelled ? void() : accept(); });
                return;
            }
            make_room();
            const std::shared_ptr<Connection> connection = welcome_(std::move(socket));
            connections_.push_back(connection);
            connection->proceed();
            accept();
        });
    }

    void make_room() {
        std::erase_if(connections_,
                      [](const auto& weak) { return weak.expired() || !weak.lock()->is_open(); });
        if (connections_.size() < most_connections_) return;
        std::ranges::min_element(connections_, {}, [](const auto& weak) { return weak.lock()->last_active; })
            ->lock()
            ->close();
    }

    typename Protocol::acceptor acceptor_;
    asio::steady_timer retry_;
    std::size_t most_connections_;
    Welcome welcome_;
    std::vector<std::weak_ptr<Connection>> connections_;
};

}  // namespace cakewire::control
