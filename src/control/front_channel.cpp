#include "front_channel.hpp"

#include <sys/socket.h>

#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>

#include "cakewire/config/json.hpp"

namespace cakewire::control {
namespace {

struct Message {
    /// For sending, or for receiving once the lengths have been read and room has been made.
    std::array<asio::mutable_buffer, 2> parts() { return {asio::buffer(head), asio::buffer(body)}; }
    asio::mutable_buffer lengths_buffer() { return asio::buffer(lengths); }

    void make_room() {
        head.resize(lengths[0]);
        body.resize(lengths[1]);
    }

    std::string head{};
    std::string body{};
    std::array<std::size_t, 2> lengths{head.size(), body.size()};
};

constexpr std::array fields_of_head{&Request::method,        &Request::path,        &Request::peer,
                                    &Request::host,          &Request::origin,      &Request::cookie,
                                    &Request::authorization, &Request::content_type};

Request request_in(Message message) {
    const Json head = config::parse_json(message.head);
    Request request{.body = std::move(message.body)};
    for (std::size_t index = 0; index < fields_of_head.size(); ++index)
        request.*fields_of_head.at(index) = head.at(index).get<std::string>();
    return request;
}

/// `call` is ::send or ::recv.
template <typename Call>
void move_whole(const os::Descriptor& channel, asio::mutable_buffer bytes, Call call) {
    while (bytes.size() != 0) {
        const ssize_t size = call(channel.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
        if (size < 0 && errno == EINTR) continue;
        if (size <= 0) throw std::runtime_error{"cakewired has closed its socket"};
        bytes += static_cast<std::size_t>(size);
    }
}

class FrontConnection : public std::enable_shared_from_this<FrontConnection> {
public:
    FrontConnection(asio::local::stream_protocol::socket socket, Responder responder)
        : socket_{std::move(socket)}, responder_{std::move(responder)} {}

    void read_lengths() {
        message_ = {};
        asio::async_read(socket_, std::array{message_.lengths_buffer(), asio::mutable_buffer{}},
                         then(&FrontConnection::read_request));
    }

private:
    /// After an error nothing owns the connection any more, and so it closes.
    std::function<void(AsioError, std::size_t)> then(void (FrontConnection::*step)()) {
        return [self = shared_from_this(), step](AsioError error, std::size_t /*size*/) {
            if (!error) ((*self).*step)();
        };
    }

    void read_request() {
        if (std::ranges::max(message_.lengths) > longest_body_bytes) return;
        message_.make_room();
        asio::async_read(socket_, message_.parts(), then(&FrontConnection::respond));
    }

    void respond() {
        Response response;
        try {
            response = responder_(request_in(std::move(message_)));
        } catch (const std::exception& failure) {
            response = {Response::Status::service_unavailable, std::string{failure.what()} + "\n"};
        }
        message_ = {
            config::dump_json(Json::array({response.status, response.content_type, response.headers})),
            std::move(response.body)};
        asio::async_write(socket_,
                          std::array{message_.lengths_buffer(), message_.parts()[0], message_.parts()[1]},
                          then(&FrontConnection::read_lengths));
    }

    asio::local::stream_protocol::socket socket_;
    Responder responder_;
    Message message_;
};

}  // namespace

Response ask_daemon(const os::Descriptor& channel, const Request& request) {
    Json fields = Json::array();
    for (const auto field : fields_of_head) fields.push_back(request.*field);
    Message message{config::dump_json(fields), request.body};
    move_whole(channel, message.lengths_buffer(), ::send);
    for (const asio::mutable_buffer part : message.parts()) move_whole(channel, part, ::send);

    move_whole(channel, message.lengths_buffer(), ::recv);
    message.make_room();
    for (const asio::mutable_buffer part : message.parts()) move_whole(channel, part, ::recv);
    const Json head = Json::parse(message.head);
    return {head.at(0), std::move(message.body), head.at(1), head.at(2)};
}

void answer_front(asio::io_context& context, const os::Descriptor& channel, Responder responder) {
    asio::local::stream_protocol::socket socket{context, asio::local::stream_protocol{},
                                                os::checked(::dup(channel.get()), "cannot open a socket")};
    std::make_shared<FrontConnection>(std::move(socket), std::move(responder))->read_lengths();
}

}  // namespace cakewire::control
