#include "http_server.hpp"

#include <fmt/core.h>
#include <netinet/tcp.h>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <sstream>

#include "cakewire/control/request_limit.hpp"
#include "cakewire/os/neighbours.hpp"
#include "descriptor_passing.hpp"
#include "front_channel.hpp"
#include "listener.hpp"

namespace cakewire::control {
namespace {

namespace http = boost::beast::http;
using Tcp = asio::ip::tcp;
using Status = Response::Status;

constexpr Duration http_timeout = 20s;

/// What all connections share.
struct HttpServer {
    const HttpEndpoint& endpoint;
    const os::Descriptor& channel;
    RequestLimit requests{};
    ConnectionPool connections{
        {.connections = 128, .connections_of_one_client = 32, .buffered_bytes = 16U << 20U}};
};

std::string header_of(const Response& response, std::size_t body_bytes, bool keep_alive) {
    constexpr unsigned http_1_1 = 11;
    http::response_header<> header;
    header.version(http_1_1);
    header.result(static_cast<unsigned>(response.status));
    header.set(http::field::content_type, response.content_type);
    header.set(http::field::content_length, std::to_string(body_bytes));
    // A client of HTTP/1.0 needs keep-alive spelt out.
    header.set(http::field::connection, keep_alive ? "keep-alive" : "close");
    header.set(http::field::cache_control, "no-store");
    header.set("X-Content-Type-Options", "nosniff");
    header.set("Content-Security-Policy",
               "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
    for (const auto& [name, value] : response.headers) header.insert(name, value);
    std::ostringstream text;
    text << header;
    return text.str();
}

/// Without the interface of a link-local address.
wire::Address peer_of(const Tcp::socket& socket) {
    AsioError ignored;
    const asio::ip::address address = socket.remote_endpoint(ignored).address();
    return address.is_v4() ? wire::Address::from_bytes(address.to_v4().to_bytes())
                           : wire::Address::from_bytes(address.to_v6().to_bytes());
}

/// It reads a request, passes it to the daemon, and relays the response a block at a time. So however long a
/// response is, and however slow its reader, this process holds one block of it.
class HttpConnection final : public Connection, public std::enable_shared_from_this<HttpConnection> {
public:
    HttpConnection(Tcp::socket socket, HttpServer& server)
        : socket_{std::move(socket)},
          daemon_{socket_.get_executor()},
          timer_{socket_.get_executor()},
          server_{server},
          peer_{peer_of(socket_)},
          client_at_peer_{
              client_at(peer_, peer_.is_ipv4() ? std::nullopt : os::mac_of_ipv6_neighbour(peer_))} {
        // The kernel would let each unread response take several megabytes.
        constexpr int most_unsent_bytes = 1 << 17;
        ::setsockopt(socket_.native_handle(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &most_unsent_bytes,
                     sizeof most_unsent_bytes);
        AsioError ignored;
        socket_.set_option(Tcp::no_delay{true}, ignored);
        client = client_at_peer_;
    }

    void proceed() override {
        start_timer();
        socket_.async_receive(asio::buffer(block_, 1), Tcp::socket::message_peek,
                              then(&HttpConnection::choose_protocol));
    }

    void close() override {
        AsioError ignored;
        socket_.close(ignored);
        daemon_.close(ignored);
        timer_.cancel();
    }

    [[nodiscard]] bool is_open() const override { return socket_.is_open(); }
    [[nodiscard]] std::string_view buffered() const override {
        return parser_ ? parser_->get().body() : std::string_view{};
    }

private:
    using Handler = std::function<void(AsioError, std::size_t)>;
    using Step = void (HttpConnection::*)();

    Handler then(Step step) {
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

    void write(asio::const_buffer bytes, Step next) {
        last_active = os::now();
        if (tls_) {
            asio::async_write(*tls_, bytes, then(next));
        } else {
            asio::async_write(socket_, bytes, then(next));
        }
    }

    /// No HTTP method starts with the byte that starts a TLS handshake.
    void choose_protocol() {
        if (block_[0] != SSL3_RT_HANDSHAKE || !server_.endpoint.tls) {
            read_request();
            return;
        }
        tls_.emplace(socket_, *server_.endpoint.tls);
        tls_->async_handshake(asio::ssl::stream_base::server, [next = then(&HttpConnection::read_request)](
                                                                  AsioError error) { next(error, 0); });
    }

    void read_request() {
        start_timer();
        parser_.emplace();
        parser_->header_limit(longest_header_bytes);
        parser_->body_limit(longest_body_bytes);
        parse();
    }

    void parse() {
        AsioError error;
        while (!error && !unparsed_.empty() && !parser_->is_done())
            unparsed_.erase(0, parser_->put(asio::buffer(unparsed_), error));
        if (error == http::error::need_more) error = {};
        if (unparsed_.size() > 2 * longest_header_bytes && !error && !parser_->is_done())
            error = http::error::header_limit;
        if (error || parser_->is_done()) {
            answer(error);
        } else if (tls_) {
            tls_->async_read_some(asio::buffer(block_, longest_header_bytes),
                                  then(&HttpConnection::take_incoming));
        } else {
            socket_.async_read_some(asio::buffer(block_, longest_header_bytes),
                                    then(&HttpConnection::take_incoming));
        }
    }

    void take_incoming() {
        unparsed_.append(block_.data(), transferred_);
        parse();
        if (!buffered().empty()) server_.connections.limit_memory();
    }

    [[nodiscard]] Request request_without_body() const {
        const auto& request = parser_->get();
        const auto header = [&](http::field field) { return std::string{request[field]}; };
        return {.method = std::string{request.method_string()},
                .path = std::string{request.target().substr(0, request.target().find('?'))},
                .peer = peer_.to_string(),
                .client = client_at_peer_,
                .is_over_tls = tls_.has_value(),
                .host = header(http::field::host),
                .origin = header(http::field::origin),
                .cookie = header(http::field::cookie),
                .authorization = header(http::field::authorization),
                .content_type = header(http::field::content_type)};
    }

    void answer(AsioError error) {
        keeps_alive_ = !error && parser_->keep_alive();
        wants_body_ = error || parser_->get().method() != http::verb::head;
        last_active = os::now();
        if (error == http::error::header_limit) {
            refuse(Status::header_too_large, "the header is longer than 8192 bytes\n");
        } else if (error == http::error::body_limit) {
            refuse(Status::payload_too_large, "the body is longer than 1 MiB\n");
        } else if (error) {
            refuse(Status::bad_request, "that is not an HTTP request\n");
        } else {
            admit(request_without_body());
        }
    }

    void admit(const Request& request) {
        client = server_.requests.client_of(request, os::now());
        if (!server_.requests.admit(request, os::now())) {
            refuse(Status::too_many_requests, "the limit is 100 requests a second for each client\n");
        } else if (!server_.endpoint.address.answers_to(request.host)) {
            refuse(Status::forbidden,
                   "unknown Host; use this box's address, or give cakewired --http-name NAME\n");
        } else {
            ask_daemon(request);
        }
    }

    void refuse(Status status, const std::string& reason) {
        head_ = header_of({status}, reason.size(), keeps_alive_) + (wants_body_ ? reason : "");
        start_timer();
        write(asio::buffer(head_), &HttpConnection::finish);
    }

    /// The time that the daemon takes does not count against the client.
    void ask_daemon(const Request& request) {
        const std::array<os::Descriptor, 2> ends = socket_pair();
        if (!send_descriptor(server_.channel, ends[0])) {
            refuse(Status::service_unavailable, "cakewired does not answer\n");
            return;
        }
        timer_.cancel();
        daemon_.assign({}, os::checked(::dup(ends[1].get()), "cannot open a socket"));
        head_ = head_of(request);
        lengths_ = {head_.size(), buffered().size()};
        const std::array<asio::const_buffer, 3> message{lengths_.buffer(), asio::buffer(head_),
                                                        asio::buffer(buffered())};
        asio::async_write(daemon_, message, then(&HttpConnection::read_lengths));
    }

    void read_lengths() { asio::async_read(daemon_, lengths_.buffer(), then(&HttpConnection::read_head)); }

    void read_head() {
        parser_.reset();
        head_.resize(lengths_.head);
        asio::async_read(daemon_, asio::buffer(head_), then(&HttpConnection::write_header));
    }

    void write_header() {
        const Response response = response_in(head_);
        server_.requests.note_credential(response.credential, os::now());
        head_ = header_of(response, lengths_.body, keeps_alive_);
        start_timer();
        write(asio::buffer(head_), wants_body_ ? &HttpConnection::read_block : &HttpConnection::finish);
    }

    void read_block() {
        if (lengths_.body == 0) {
            finish();
        } else {
            daemon_.async_read_some(asio::buffer(block_, lengths_.body), then(&HttpConnection::write_block));
        }
    }

    void write_block() {
        lengths_.body -= transferred_;
        write(asio::buffer(block_, transferred_), &HttpConnection::read_block);
    }

    void finish() {
        AsioError ignored;
        daemon_.close(ignored);
        if (keeps_alive_) {
            read_request();
        } else {
            close();
        }
    }

    Tcp::socket socket_;
    std::optional<asio::ssl::stream<Tcp::socket&>> tls_;
    asio::local::stream_protocol::socket daemon_;  ///< open while a request is being answered
    asio::steady_timer timer_;
    HttpServer& server_;
    wire::Address peer_;
    std::string client_at_peer_;
    std::array<char, 1U << 16U> block_{};
    std::size_t transferred_ = 0;  ///< by the last read or write
    std::string unparsed_;
    std::optional<http::request_parser<http::string_body>> parser_;
    bool keeps_alive_ = false;
    bool wants_body_ = true;
    MessageLengths lengths_;  ///< while a response is relayed, `body` is what is left of it
    std::string head_;
};

Tcp::endpoint tcp_endpoint_of(const HttpAddress& where) {
    return {asio::ip::make_address(where.address), where.port};
}

}  // namespace

HttpEndpoint::HttpEndpoint(HttpAddress where, const std::filesystem::path& state_folder)
    : address{std::move(where)}, tls{tls_for(address, state_folder)} {
    try {
        asio::io_context context;
        Tcp::acceptor acceptor{context, tcp_endpoint_of(address).protocol()};
        acceptor.set_option(Tcp::acceptor::reuse_address{true});
        acceptor.bind(tcp_endpoint_of(address));
        port = acceptor.local_endpoint().port();
        socket = os::Descriptor{acceptor.release()};
    } catch (const boost::system::system_error& error) {
        throw std::runtime_error{fmt::format("cannot serve HTTP on port {} of {}: {}; give --http another",
                                             address.port, address.address, error.code().message())};
    }
}

void serve_http(const HttpEndpoint& endpoint, const os::Descriptor& channel) {
    HttpServer server{endpoint, channel};
    asio::io_context context{1};
    Listener<Tcp> listener{
        {context, tcp_endpoint_of(endpoint.address).protocol(), endpoint.socket.get()},
        [&](Tcp::socket socket) {
            server.connections.add(std::make_shared<HttpConnection>(std::move(socket), server));
        }};
    context.run();
}

}  // namespace cakewire::control
