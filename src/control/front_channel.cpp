#include "front_channel.hpp"

#include <spdlog/spdlog.h>

#include <boost/asio/io_context.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>

#include "cakewire/config/json.hpp"
#include "descriptor_passing.hpp"

namespace cakewire::control {
namespace {

constexpr std::array fields_of_head{&Request::method, &Request::path,          &Request::peer,
                                    &Request::client, &Request::host,          &Request::origin,
                                    &Request::cookie, &Request::authorization, &Request::content_type};

Request request_in(const std::string& text, std::string body) {
    const Json head = config::parse_json(text);
    Request request{.is_over_tls = head.at(fields_of_head.size()).get<bool>(), .body = std::move(body)};
    for (std::size_t index = 0; index < fields_of_head.size(); ++index)
        request.*fields_of_head.at(index) = head.at(index).get<std::string>();
    return request;
}

/// One request, and its response.
class FrontConnection final : public Connection, public std::enable_shared_from_this<FrontConnection> {
public:
    FrontConnection(asio::local::stream_protocol::socket socket, const Responder& responder,
                    ConnectionPool& pool)
        : socket_{std::move(socket)}, timer_{socket_.get_executor()}, responder_{responder}, pool_{pool} {}

    void proceed() override {
        asio::async_read(socket_, lengths_.buffer(), then(&FrontConnection::read_request));
    }

    void close() override {
        AsioError ignored;
        socket_.close(ignored);
        timer_.cancel();
    }

    [[nodiscard]] bool is_open() const override { return socket_.is_open(); }
    [[nodiscard]] std::string_view buffered() const override { return response_body_.view(); }

private:
    std::function<void(AsioError, std::size_t)> then(void (FrontConnection::*step)()) {
        return [self = shared_from_this(), step](AsioError error, std::size_t /*size*/) {
            if (error) {
                self->close();
            } else {
                ((*self).*step)();
            }
        };
    }

    void read_request() {
        if (std::max(lengths_.head, lengths_.body) > longest_body_bytes) return;
        head_.resize(lengths_.head);
        request_body_.resize(lengths_.body);
        asio::async_read(socket_, std::array{asio::buffer(head_), asio::buffer(request_body_)},
                         then(&FrontConnection::start_response));
    }

    void start_response() {
        // The server sends nothing more, so this read ends only once the client has gone.
        socket_.async_read_some(asio::buffer(unexpected_), then(&FrontConnection::close));
        poll_response();
    }

    void poll_response() {
        if (const std::optional<Response> response = response_if_ready()) {
            send(*response);
            return;
        }
        timer_.expires_after(os::between_polls);
        timer_.async_wait([self = shared_from_this()](AsioError /*cancelled*/) {
            if (self->is_open()) self->poll_response();
        });
    }

    std::optional<Response> response_if_ready() {
        try {
            if (!response_) {
                const Request request = request_in(head_, std::move(request_body_));
                client = request.client;
                response_ = responder_(request);
            }
            return response_->poll();
        } catch (const std::exception& failure) {
            // The cause may name a file or a host, and the client may be a visitor.
            spdlog::error("the page could not answer a request: {}", failure.what());
            return Response{Response::Status::service_unavailable, "that has failed; the log says why\n"};
        }
    }

    void send(const Response& response) {
        response_.reset();
        response_body_ = response.body;
        head_ = config::dump_json(
            Json::array({response.status, response.content_type, response.headers, response.credential}));
        lengths_ = {head_.size(), buffered().size()};
        const std::array<asio::const_buffer, 3> message{lengths_.buffer(), asio::buffer(head_),
                                                        asio::buffer(buffered())};
        asio::async_write(socket_, message, noting_progress(), then(&FrontConnection::close));
        pool_.limit_memory();
    }

    asio::local::stream_protocol::socket socket_;
    asio::steady_timer timer_;
    const Responder& responder_;
    ConnectionPool& pool_;
    MessageLengths lengths_;
    std::string head_;
    std::string request_body_;
    std::array<char, 1> unexpected_{};
    std::optional<os::Later<Response>> response_;
    SharedText response_body_;
};

}  // namespace

std::string head_of(const Request& request) {
    Json fields = Json::array();
    for (const auto field : fields_of_head) fields.push_back(request.*field);
    fields.push_back(request.is_over_tls);
    return config::dump_json(fields);
}

Response response_in(const std::string& head) {
    const Json fields = Json::parse(head);
    return {fields.at(0), {}, fields.at(1), fields.at(2), fields.at(3)};
}

// The server has limits for each client, and fewer connections than this. But it is not trusted to keep them.
FrontServer::FrontServer(asio::io_context& context, Responder responder)
    : context_{context},
      responder_{std::move(responder)},
      connections_{{.connections = 256, .connections_of_one_client = 256, .buffered_bytes = 32U << 20U}} {}

void FrontServer::serve(const os::Descriptor& channel) {
    await_request(std::make_shared<Socket>(context_, asio::local::stream_protocol{},
                                           os::checked(::dup(channel.get()), "cannot open a socket")));
}

void FrontServer::await_request(const std::shared_ptr<Socket>& channel) {
    channel->async_wait(asio::socket_base::wait_read, [this, channel](AsioError error) {
        if (error) return;
        const std::optional<os::Descriptor> passed = receive_descriptor(channel->native_handle());
        if (!passed) return;
        if (const int own = ::dup(passed->get()); own >= 0) {
            Socket socket{context_};
            socket.assign({}, own, error);
            if (error) ::close(own);
            connections_.add(std::make_shared<FrontConnection>(std::move(socket), responder_, connections_));
        }
        await_request(channel);
    });
}

}  // namespace cakewire::control
