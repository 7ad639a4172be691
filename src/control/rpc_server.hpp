// Serves JSON-RPC on a Unix socket. A client has one reply in flight at most, and is not read meanwhile,
// so one that is slow, silent or gone holds up nobody and costs bounded memory.
#pragma once

#include <boost/asio/local/stream_protocol.hpp>

#include "cakewire/control/rpc.hpp"
#include "listener.hpp"
#include "socket_file.hpp"

namespace cakewire::control {

class RpcServer {
public:
    RpcServer(asio::io_context& context, const std::filesystem::path& path, const Dispatcher& dispatcher);

private:
    SocketFile file_;
    ConnectionPool connections_;
    Listener<asio::local::stream_protocol> listener_;
};

}  // namespace cakewire::control
