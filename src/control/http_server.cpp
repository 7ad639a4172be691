#include "http_server.hpp"

#include <fmt/core.h>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <sstream>

#include "cakewire/base/allowance.hpp"
#include "cakewire/base/errors.hpp"
#include "cakewire/os/files.hpp"
#include "listener.hpp"

namespace cakewire::control {
namespace {

namespace http = boost::beast::http;
using Tcp = asio::ip::tcp;
using Status = Response::Status;

constexpr std::size_t most_http_connections = 64;
constexpr Duration http_timeout = 20s;
constexpr Allowance request_rate{.burst = 200, .interval = 10ms};

std::string header_of(const Response& response, bool keep_alive) {
    constexpr unsigned http_1_1 = 11;
    http::response_header<> header;
    header.version(http_1_1);
    header.result(static_cast<unsigned>(response.status));
    header.set(http::field::content_type, response.content_type);
    header.set(http::field::content_length, std::to_string(response.body.size()));
    // A client of HTTP/1.0 needs keep-alive spelt out.
    header.set(http::field::connection, keep_alive ? "keep-alive" : "close");
    header.set(http::field::cache_control, "no-store");
    header.set("X-Content-Type-Options", "nosniff");
    header.set("Content-Security-Policy",
               "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
    for (const auto& [name, value] : response.headers) header.set(name, value);
    std::ostringstream text;
    text << header;
    return text.str();
}

std::unique_ptr<asio::ssl::context> tls_with(const HttpAddress& where) {
    auto tls = std::make_unique<asio::ssl::context>(asio::ssl::context::tls_server);
    SSL_CTX_set_min_proto_version(tls->native_handle(), TLS1_2_VERSION);
    // OpenSSL would otherwise ask the terminal for the passphrase of a key.
    tls->set_password_callback([](std::size_t /*longest*/, auto /*purpose*/) { return std::string{}; });
    const auto read = [](const std::filesystem::path& file) {
        return text::decode_text(os::read_file(file, text::longest_text_bytes));
    };
    AsioError error;
    tls->use_certificate_chain(asio::buffer(read(where.certificate)), error);
    if (error)
        throw UsageError{
            fmt::format("{} is not a certificate in PEM: {}", where.certificate.string(), error.message())};
    tls->use_private_key(asio::buffer(read(where.key)), asio::ssl::context::pem, error);
    if (error || SSL_CTX_check_private_key(tls->native_handle()) != 1) {
        throw UsageError{fmt::format("{} does not hold the key of {}, in PEM and without a passphrase",
                                     where.key.string(), where.certificate.string())};
    }
    return tls;
}

class HttpConnection final : public Connection, public std::enable_shared_from_this<HttpConnection> {
public:
    HttpConnection(Tcp::socket socket, const HttpEndpoint& endpoint, Instant& paid_until,
                   const Responder& responder)
        : socket_{std::move(socket)},
          timer_{socket_.get_executor()},
          endpoint_{endpoint},
          paid_until_{paid_until},
          responder_{responder} {
        AsioError ignored;
        peer_ = socket_.remote_endpoint(ignored).address().to_string();
        socket_.set_option(Tcp::no_delay{true}, ignored);
    }

    /// Reads one request, and answers it.
    void proceed() override {
        start_timer();
        if (endpoint_.tls && !tls_) {
            tls_.emplace(socket_, *endpoint_.tls);
            tls_->async_handshake(asio::ssl::stream_base::server, [next = then(&HttpConnection::proceed)](
                                                                      AsioError error) { next(error, 0); });
            return;
        }
        parser_.emplace();
        parser_->header_limit(longest_header_bytes);
        parser_->body_limit(longest_body_bytes);
        parse();
    }

    void close() override {
        AsioError ignored;
        socket_.close(ignored);
        timer_.cancel();
    }

    [[nodiscard]] bool is_open() const override { return socket_.is_open(); }

private:
    using Handler = std::function<void(AsioError, std::size_t)>;

    Handler then(void (HttpConnection::*step)()) {
        return [self = shared_from_this(), step](AsioError error, std::size_t size) {
            self->transferred_ = size;
            if (error || !self->is_open()) {
                self->close();
            } else {
                ((*self).*step)();
            }
        };
    }

    void start_timer() {
        timer_.expires_after(http_timeout);
        timer_.async_wait([self = shared_from_this()](AsioError cancelled) {
            if (!cancelled) self->close();
        });
    }

    void parse() {
        AsioError error;
        while (!error && !unparsed_.empty() && !parser_->is_done())
            unparsed_.erase(0, parser_->put(asio::buffer(unparsed_), error));
        if (error == http::error::need_more) error = {};
        if (unparsed_.size() > 2 * longest_header_bytes && !error) error = http::error::header_limit;
        if (error || parser_->is_done()) {
            answer(error);
        } else if (tls_) {
            tls_->async_read_some(asio::buffer(incoming_), then(&HttpConnection::take_incoming));
        } else {
            socket_.async_read_some(asio::buffer(incoming_), then(&HttpConnection::take_incoming));
        }
    }

    void take_incoming() {
        unparsed_.append(incoming_.data(), transferred_);
        parse();
    }

    void answer(AsioError error) {
        const bool keep_alive = !error && parser_->keep_alive();
        Response response = respond(error);
        outgoing_ = {header_of(response, keep_alive), std::move(response.body)};
        if (!error && parser_->get().method() == http::verb::head) outgoing_[1].clear();
        last_active = os::now();
        start_timer();
        const std::array buffers{asio::buffer(outgoing_[0]), asio::buffer(outgoing_[1])};
        const Handler next = then(keep_alive ? &HttpConnection::proceed : &HttpConnection::close);
        if (tls_) {
            asio::async_write(*tls_, buffers, next);
        } else {
            asio::async_write(socket_, buffers, next);
        }
    }

    Response respond(AsioError error) {
        if (error == http::error::header_limit)
            return {Status::header_too_large, "the header is longer than 8192 bytes\n"};
        if (error == http::error::body_limit)
            return {Status::payload_too_large, "the body is longer than 1 MiB\n"};
        if (error) return {Status::bad_request, "that is not an HTTP request\n"};
        if (!request_rate.try_to_spend(paid_until_, os::now()))
            return {Status::too_many_requests, "the limit is 100 requests a second\n"};
        auto& request = parser_->get();
        const auto header = [&](http::field field) { return std::string{request[field]}; };
        if (!endpoint_.address.answers_to(header(http::field::host)))
            return {Status::forbidden,
                    "unknown Host; use this box's address, or give cakewired --http-name NAME\n"};
        return responder_({.method = std::string{request.method_string()},
                           .path = std::string{request.target().substr(0, request.target().find('?'))},
                           .peer = peer_,
                           .host = header(http::field::host),
                           .origin = header(http::field::origin),
                           .cookie = header(http::field::cookie),
                           .authorization = header(http::field::authorization),
                           .content_type = header(http::field::content_type),
                           .body = std::move(request.body())});
    }

    Tcp::socket socket_;
    std::optional<asio::ssl::stream<Tcp::socket&>> tls_;
    asio::steady_timer timer_;
    const HttpEndpoint& endpoint_;
    Instant& paid_until_;  ///< by all connections together
    const Responder& responder_;
    std::string peer_;
    std::array<char, longest_header_bytes> incoming_{};
    std::size_t transferred_ = 0;  ///< by the last read or write
    std::string unparsed_;
    std::optional<http::request_parser<http::string_body>> parser_;
    std::array<std::string, 2> outgoing_;
};

Tcp::endpoint tcp_endpoint_of(const HttpAddress& where) {
    return {asio::ip::make_address(where.address), where.port};
}

}  // namespace

HttpEndpoint::HttpEndpoint(HttpAddress where) : address{std::move(where)} {
    if (address.has_tls()) tls = tls_with(address);
    try {
        asio::io_context context;
        Tcp::acceptor acceptor{context, tcp_endpoint_of(address)};
        port = acceptor.local_endpoint().port();
        socket = os::Descriptor{acceptor.release()};
    } catch (const boost::system::system_error& error) {
        throw std::runtime_error{fmt::format("cannot serve HTTP on port {} of {}: {}; give --http another",
                                             address.port, address.address, error.code().message())};
    }
}

void serve_http(const HttpEndpoint& endpoint, const Responder& responder) {
    asio::io_context context{1};
    Instant paid_until;
    Listener<Tcp> listener{{context, tcp_endpoint_of(endpoint.address).protocol(), endpoint.socket.get()},
                           most_http_connections,
                           [&](Tcp::socket socket) {
                               return std::make_shared<HttpConnection>(std::move(socket), endpoint,
                                                                       paid_until, responder);
                           }};
    context.run();
}

}  // namespace cakewire::control
