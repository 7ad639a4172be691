// Serves HTTP/1.1, with and without TLS on one port, within limits on connections, size, time and rate.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/os/descriptor.hpp"
#include "tls.hpp"

namespace cakewire::control {

/// All that may take a privilege to get: the bound socket, and the key.
struct HttpEndpoint {
    HttpEndpoint(HttpAddress where, const std::filesystem::path& state_folder);

    HttpAddress address;
    TlsContext tls;  ///< null if there is only plain HTTP
    os::Descriptor socket;
    std::uint16_t port = 0;
};

/// Passes each request to the daemon's FrontServer, at the other end of `channel`. Returns only by throwing.
void serve_http(const HttpEndpoint& endpoint, const os::Descriptor& channel);

}  // namespace cakewire::control
