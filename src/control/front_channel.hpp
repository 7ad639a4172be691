// The way from the web server to the daemon.
//
// For each request the server makes a pair of sockets, and passes one end over the channel. So requests do
// not wait for each other, and the server reads a response only as fast as its client does. A message on such
// a socket is two lengths, a head in JSON, and a body that is passed as it is.
#pragma once

#include <boost/asio/local/stream_protocol.hpp>

#include "cakewire/control/http.hpp"
#include "cakewire/os/descriptor.hpp"
#include "connection.hpp"

namespace cakewire::control {

struct MessageLengths {
    std::size_t head = 0;
    std::size_t body = 0;

    asio::mutable_buffer buffer() { return {this, sizeof *this}; }
};

// For the server's end.
std::string head_of(const Request& request);
/// All of the response but its body.
Response response_in(const std::string& head);

/// The daemon's end, which never waits.
class FrontServer {
public:
    FrontServer(asio::io_context& context, Responder responder);

    /// Answers each request that comes by the channel, until that closes.
    void serve(const os::Descriptor& channel);

private:
    using Socket = asio::local::stream_protocol::socket;

    void await_request(const std::shared_ptr<Socket>& channel);

    asio::io_context& context_;
    Responder responder_;
    ConnectionPool connections_;
};

}  // namespace cakewire::control
