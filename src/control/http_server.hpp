// Serves HTTP/1.1, with or without TLS, within limits on connections, size, time and rate.
#pragma once

#include <boost/asio/ssl/context.hpp>

#include "cakewire/control/http.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::control {

/// All that may take a privilege to get: the listening socket, and the key.
struct HttpEndpoint {
    explicit HttpEndpoint(HttpAddress where);

    HttpAddress address;
    std::unique_ptr<boost::asio::ssl::context> tls;  ///< null for plain HTTP
    os::Descriptor socket;
    std::uint16_t port = 0;
};

/// Returns only by throwing what `responder` throws.
void serve_http(const HttpEndpoint& endpoint, const Responder& responder);

}  // namespace cakewire::control
