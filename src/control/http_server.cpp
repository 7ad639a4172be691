#include "http_server.hpp"

#include <fmt/core.h>

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

namespace cakewire::control {
namespace {

namespace http = boost::beast::http;

constexpr std::size_t most_http_connections = 64;
constexpr std::uint32_t longest_header_bytes = 8192;
constexpr Duration http_timeout = 20s;
/// The rate limit is 100 requests a second, in bursts of up to 200.
constexpr Duration request_price = 10ms;
constexpr Duration request_credit = 2s;

struct Response {
    http::status status;
    std::string body;
    const char* content_type = "text/plain; charset=utf-8";
};

http::response<http::string_body> to_message(Response response, bool with_body, bool keep_alive) {
    constexpr unsigned http_1_1 = 11;
    http::response<http::string_body> message{response.status, http_1_1};
    message.set(http::field::content_type, response.content_type);
    message.content_length(response.body.size());
    // A client of HTTP/1.0 needs keep-alive spelt out, which Beast's keep_alive() would not do.
    message.set(http::field::connection, keep_alive ? "keep-alive" : "close");
    message.set(http::field::allow, "GET, HEAD");
    message.set(http::field::cache_control, "no-store");
    message.set("X-Content-Type-Options", "nosniff");
    message.set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'");
    if (with_body) message.body() = std::move(response.body);
    return message;
}

asio::ip::tcp::acceptor bound_to(asio::io_context& context, const HttpAddress& where) {
    try {
        return {context, {asio::ip::make_address(where.address), where.port}};
    } catch (const boost::system::system_error& error) {
        throw std::runtime_error{fmt::format("cannot serve HTTP on port {} of {}: {}; give --http another",
                                             where.port, where.address, error.code().message())};
    }
}

}  // namespace

class HttpConnection final : public Connection, public std::enable_shared_from_this<HttpConnection> {
public:
    HttpConnection(asio::ip::tcp::socket socket, HttpServer& server)
        : socket_{std::move(socket)}, timer_{socket_.get_executor()}, server_{server} {}

    /// Reads one request, and answers it.
    void proceed() override {
        timer_.expires_after(http_timeout);
        timer_.async_wait([self = shared_from_this()](AsioError cancelled) {
            if (!cancelled) self->close();
        });
        parser_.emplace().header_limit(longest_header_bytes);
        http::async_read_header(
            socket_, buffer_, *parser_,
            [self = shared_from_this()](AsioError error, std::size_t /*size*/) { self->answer(error); });
    }

    void close() override {
        AsioError ignored;
        socket_.close(ignored);
        timer_.cancel();
    }

    [[nodiscard]] bool is_open() const override { return socket_.is_open(); }

private:
    void answer(AsioError error) {
        if (error == http::error::end_of_stream || !is_open()) {
            close();
            return;
        }
        const bool keep_alive = !error && parser_->is_done() && parser_->keep_alive();
        const bool with_body = error || parser_->get().method() != http::verb::head;
        outgoing_ = to_message(respond(error), with_body, keep_alive);
        http::async_write(socket_, outgoing_,
                          [self = shared_from_this(), keep_alive](AsioError failure, std::size_t /*size*/) {
                              self->last_active = os::now();
                              if (keep_alive && !failure) {
                                  self->proceed();
                              } else {
                                  self->close();
                              }
                          });
    }

    Response respond(AsioError error) {
        using Status = http::status;
        if (error == http::error::header_limit)
            return {Status::request_header_fields_too_large, "the header is longer than 8192 bytes\n"};
        if (error) return {Status::bad_request, "that is not an HTTP request\n"};
        if (!server_.admit_request())
            return {Status::too_many_requests, "the limit is 100 requests a second\n"};
        const auto& request = parser_->get();
        if (!server_.address_.answers_to(std::string{request[http::field::host]}))
            return {Status::forbidden,
                    "unknown Host; use this box's address, or give cakewired --http-name NAME\n"};
        if (request.method() != http::verb::get && request.method() != http::verb::head)
            return {Status::method_not_allowed, "these pages are read-only; use `cakewire set`\n"};
        const auto page =
            server_.site_.find(std::string{request.target().substr(0, request.target().find('?'))});
        if (page == server_.site_.end())
            return {Status::not_found, "there is no such page; try / or /metrics\n"};
        try {
            return {Status::ok, page->second.body(), page->second.content_type};
        } catch (const std::exception& failure) {
            return {Status::service_unavailable, fmt::format("{}\n", failure.what())};
        }
    }

    asio::ip::tcp::socket socket_;
    asio::steady_timer timer_;
    HttpServer& server_;
    boost::beast::flat_buffer buffer_{2 * longest_header_bytes};
    std::optional<http::request_parser<http::empty_body>> parser_;
    http::response<http::string_body> outgoing_;
};

HttpServer::HttpServer(asio::io_context& context, HttpAddress address, const Site& site)
    : address_{std::move(address)},
      site_{site},
      listener_{bound_to(context, address_), most_http_connections, [this](asio::ip::tcp::socket socket) {
                    return std::make_shared<HttpConnection>(std::move(socket), *this);
                }} {}

bool HttpServer::admit_request() {
    const Instant now = os::now();
    if (paid_until_ > now + request_credit) return false;
    paid_until_ = std::max(paid_until_, now) + request_price;
    return true;
}

}  // namespace cakewire::control
