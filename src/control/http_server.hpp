// Serves a Site over HTTP/1.1, to GET and HEAD alone, within limits on connections, size, time and rate.
#pragma once

#include <boost/asio/ip/tcp.hpp>

#include "cakewire/control/http.hpp"
#include "listener.hpp"

namespace cakewire::control {

class HttpServer {
public:
    HttpServer(asio::io_context& context, HttpAddress address, const Site& site);

    [[nodiscard]] std::uint16_t port() const { return listener_.endpoint().port(); }

private:
    friend class HttpConnection;

    /// Counts a request against the rate limit. Returns false if there have been too many requests of late.
    bool admit_request();

    HttpAddress address_;
    const Site& site_;
    Instant paid_until_;
    Listener<asio::ip::tcp> listener_;
};

}  // namespace cakewire::control
