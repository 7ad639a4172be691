// Accepts connections for as long as it lives.
#pragma once

#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

#include "connection.hpp"

namespace cakewire::control {

template <typename Protocol>
class Listener {
public:
    using Socket = typename Protocol::socket;

    Listener(typename Protocol::acceptor acceptor, std::function<void(Socket)> take)
        : acceptor_{std::move(acceptor)}, retry_{acceptor_.get_executor()}, take_{std::move(take)} {
        accept();
    }

private:
    void accept() {
        acceptor_.async_accept([this](AsioError error, Socket socket) {
            if (error == asio::error::operation_aborted) return;
            if (error) {
                // The socket does not listen yet, or descriptors have run out. Trying again at once would
                // spin.
                retry_.expires_after(100ms);
                retry_.async_wait([this](AsioError cancelled) {
                    if (!cancelled) accept();
                });
                return;
            }
            take_(std::move(socket));
            accept();
        });
    }

    typename Protocol::acceptor acceptor_;
    asio::steady_timer retry_;
    std::function<void(Socket)> take_;
};

}  // namespace cakewire::control
