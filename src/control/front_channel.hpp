// The socket between the web server and the daemon. A message is two lengths, a head in JSON, and a body that
// is passed as it is. The server sends a request, and waits for its response.
#pragma once

#include <boost/asio/local/stream_protocol.hpp>

#include "cakewire/control/http.hpp"
#include "cakewire/os/descriptor.hpp"
#include "listener.hpp"

namespace cakewire::control {

/// The server's end. Throws if the daemon has gone.
Response ask_daemon(const os::Descriptor& channel, const Request& request);

/// The daemon's end, which never waits. It answers until the socket closes, or brings what is no request.
void answer_front(asio::io_context& context, const os::Descriptor& channel, Responder responder);

}  // namespace cakewire::control
