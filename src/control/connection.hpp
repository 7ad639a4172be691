// A server's connections, within limits on their number and on the memory that they hold.
//
// A new connection is never refused, since silent clients could then lock others out. Past a limit, the
// client that has the most loses the connection that has been quiet the longest.
#pragma once

#include <boost/asio/error.hpp>
#include <memory>
#include <string>
#include <vector>

#include "cakewire/os/clock.hpp"

namespace cakewire::control {

namespace asio = boost::asio;
using AsioError = boost::system::error_code;

/// Its pending Asio handlers own it, so it lives for as long as it waits for something.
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
    /// The message that it keeps in memory until its peer has sent or read the rest.
    [[nodiscard]] virtual std::string_view buffered() const = 0;

    std::string client;
    Instant last_active = os::now();

protected:
    /// For asio::async_write(), so that a peer that is reading a long message does not count as quiet.
    auto noting_progress() {
        return [this](AsioError error, std::size_t /*written*/) {
            constexpr std::size_t most_in_one_write = 1U << 18U;
            last_active = os::now();
            return error ? 0 : most_in_one_write;
        };
    }
};

class ConnectionPool {
public:
    struct Limits {
        std::size_t connections;
        std::size_t connections_of_one_client;
        /// Beyond twice the longest message, since any two must be able to pass however long they are.
        std::size_t buffered_bytes;
    };

    explicit ConnectionPool(Limits limits) : limits_{limits} {}

    /// Makes room for the connection, and starts it.
    void add(const std::shared_ptr<Connection>& connection);
    /// Call this when a connection has come to buffer more. That connection may be the one that is closed.
    void limit_memory();

private:
    using Connections = std::vector<std::shared_ptr<Connection>>;

    [[nodiscard]] Connections open_connections();

    Limits limits_;
    std::vector<std::weak_ptr<Connection>> connections_;
};

}  // namespace cakewire::control
