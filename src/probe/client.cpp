#include <spdlog/spdlog.h>

#include <thread>

#include "cakewire/probe/endpoints.hpp"
#include "datagrams.hpp"

namespace cakewire::probe {
namespace {

std::pair<os::Descriptor, Endpoint> connect_to_server(const Options& options) {
    int error = 0;
    for (const Endpoint& endpoint : Endpoint::resolve(options.host, options.port)) {
        os::Descriptor socket = open_socket(endpoint.family(), SOCK_STREAM);
        set_timeout(socket, 10s);
        if (::connect(socket.get(), endpoint.get(), endpoint.size) == 0) return {std::move(socket), endpoint};
        error = errno == EINPROGRESS ? ETIMEDOUT : errno;
    }
    throw std::runtime_error{fmt::format(
        "cannot reach {} on port {}: {}; run `cakewire probe serve` there, and open TCP and UDP to it",
        options.host, options.port, std::generic_category().message(error))};
}

class RemotePath final : public Path {
public:
    RemotePath(std::pair<os::Descriptor, Endpoint> server, const Options& options)
        : channel_{std::move(server.first)},
          sockets_{open_datagram_socket(server.second.family()),
                   open_datagram_socket(server.second.family())},
          routes_{Route{&sockets_.front(), server.second}, Route{&sockets_.back(), server.second}},
          max_rate_{options.max_rate} {
        channel_.send({{"version", protocol_version}, {"token", options.token}});
        header_.session = channel_.receive().at("session");
        channel_.send({{"cookies", {fetch_cookie(0), fetch_cookie(1)}}});
    }

    void set_direction(Direction direction) { direction_ = direction; }
    void say_goodbye() { channel_.send({{"bye", true}}); }

    Recording send(const StreamPlan& plan) override {
        Json request = to_json(plan);
        request["direction"] = name_of(direction_);
        channel_.send(request);
        ++header_.stream;
        if (direction_ == Direction::down) {
            // A NAT forgets a mapping that nothing has left through.
            for (std::uint16_t flow = 0; flow < 2; ++flow) knock(flow);
            return record_stream(routes_, channel_, header_, plan);
        }
        channel_.receive();
        const Duration sending_time = send_stream(routes_, channel_, header_, plan, max_rate_);
        return {plan, sending_time, channel_.receive_samples()};
    }

private:
    void knock(std::uint16_t flow) const {
        send_datagram(routes_.at(flow), {.session = header_.session, .flow = flow});
    }

    std::int64_t fetch_cookie(std::uint16_t flow) {
        for (int attempt = 0; attempt < 40; ++attempt) {
            knock(flow);
            std::this_thread::sleep_for(100ms);
            if (const auto reply = receive_datagram(sockets_.at(flow), header_.session))
                return reply->header.value;
        }
        throw std::runtime_error{"the server answers on TCP but not on UDP; open its port for both"};
    }

    Channel channel_;
    std::array<os::Descriptor, 2> sockets_;
    Routes routes_;
    Rate max_rate_;
    DatagramHeader header_;
    Direction direction_ = Direction::up;
};

}  // namespace

Report measure(const Options& options, const std::vector<Direction>& directions, Budget budget) {
    RemotePath path{connect_to_server(options), options};
    spdlog::info("this will fill the line for up to {} s each way, and send at most {} MB each way",
                 budget.time / 1s, budget.bytes.bytes >> 20U);
    Report report;
    for (const Direction direction : directions) {
        path.set_direction(direction);
        report[direction] = survey(
            path, budget, [&](const std::string& step) { spdlog::info("{}: {}", name_of(direction), step); });
    }
    path.say_goodbye();
    return report;
}

}  // namespace cakewire::probe
