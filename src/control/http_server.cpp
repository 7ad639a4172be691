#include "http_server.hpp"

#include <fmt/core.h>

#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>

namespace cakewire::control {
namespace {

namespace http = boost::beast::http;

constexpr std::size_t most_http_connections = 64;
constexpr std::uint32_t longest_header_bytes = 8192;
constexpr Duration http_patience = 20s;
/// 100 a second, in bursts of up to 200.
constexpr Duration request_price = 10ms;
constexpr Duration request_credit = 2s;

struct Response {
    http::status status;
    std::string body;
    const char* content_type = "text/plain; charset=utf-8";
};

std::string serialised(const Response& response, bool with_body, bool keep_alive) {
    const auto reason = http::obsolete_reason(response.status);
    return fmt::format(
        "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nConnection: {}\r\nAllow: GET, HEAD\r\n"
        "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
        "Content-Security-Policy: default-src 'self'; frame-ancestors 'none'\r\n\r\n{}",
        static_cast<unsigned>(response.status), std::string_view{reason.data(), reason.size()},
        response.content_type, response.body.size(), keep_alive ? "keep-alive" : "close",
        with_body ? std::string_view{response.body} : "");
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
        timer_.expires_after(http_patience);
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
        if (error == http::error::end_of_stream || !is_open()) return close();
        const bool keep_alive = !error && parser_->is_done() && parser_->keep_alive();
        outgoing_ =
            serialised(respond(error), error || parser_->get().method() != http::verb::head, keep_alive);
        asio::async_write(socket_, asio::buffer(outgoing_),
                          [self = shared_from_this(), keep_alive](AsioError failure, std::size_t /*size*/) {
                              self->last_active = os::now();
                              keep_alive && !failure ? self->proceed() : self->close();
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
    std::string outgoing_;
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
