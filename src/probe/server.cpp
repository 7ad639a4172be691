#include <poll.h>
#include <spdlog/spdlog.h>

#include <future>
#include <list>
#include <mutex>
#include <random>

#include "cakewire/os/clock.hpp"
#include "cakewire/probe/endpoints.hpp"
#include "datagrams.hpp"

namespace cakewire::probe {
namespace {

std::int64_t secret() {
    std::random_device device;
    return static_cast<std::int64_t>(std::uint64_t{device()} << 31U ^ device());
}

/// Takes the same time wherever the two tokens differ, so that timing reveals nothing.
bool same_token(std::string_view given, std::string_view wanted) {
    std::size_t difference = given.size() ^ wanted.size();
    for (std::size_t at = 0; at < given.size() && !wanted.empty(); ++at)
        difference |= static_cast<unsigned char>(given[at] ^ wanted[at % wanted.size()]);
    return wanted.empty() || difference == 0;
}

class ServerSession {
public:
    /// The session's UDP socket has the address that the client called, so replies pass the client's NAT.
    ServerSession(Channel& channel, const Options& options) : channel_{channel}, options_{options} {
        const Endpoint local = Endpoint::local_of(channel.socket());
        socket_ = open_datagram_socket(local.family());
        os::checked(::bind(socket_.get(), local.get(), local.size), "cannot open the UDP port");
    }

    void run() {
        channel_.send({{"version", protocol_version}, {"session", header_.session}});
        await_proof();
        for (const Instant end = os::now() + 240s; os::now() < end;) {
            const Json request = channel_.receive(15s);
            if (request.contains("bye")) return;
            const StreamPlan plan = plan_from(request);
            ++header_.stream;
            if (request.at("direction") == "down") {
                send_stream(routes_, channel_, header_, plan, options_.max_rate);
            } else {
                channel_.send({{"ready", true}});
                channel_.send_samples(record_stream(routes_, channel_, header_, plan).samples);
            }
        }
        throw std::runtime_error{"a session may last 240 s at most"};
    }

private:
    /// Each knock is answered with a cookie for its source, and only a client that has both cookies gets
    /// streams. So nothing but one short reply for each knock goes to an address that has not shown that it
    /// asked.
    void await_proof() {
        std::map<std::int64_t, std::pair<std::uint16_t, Endpoint>> cookies;
        std::array<pollfd, 2> watched{{{channel_.socket().get(), POLLIN, 0}, {socket_.get(), POLLIN, 0}}};
        constexpr std::size_t most_knocks = 100;
        constexpr int poll_timeout_ms = 100;
        const Instant deadline = os::now() + 10s;
        while (true) {
            ::poll(watched.data(), watched.size(), poll_timeout_ms);
            const bool client_has_answered = watched[0].revents != 0;
            if (client_has_answered) break;
            if (os::now() > deadline || cookies.size() > most_knocks)
                throw std::runtime_error{"the client has not proved its address"};
            const std::optional<Datagram> knock = receive_datagram(socket_, header_.session);
            if (!knock) continue;
            const std::int64_t cookie = secret();
            cookies[cookie] = {knock->header.flow, knock->from};
            send_datagram({&socket_, knock->from}, {header_.session, cookie, 0, 0, knock->header.flow});
        }
        const Json proof = channel_.receive(5s).at("cookies");
        for (std::size_t flow = 0; flow < routes_.size(); ++flow) {
            const auto found = cookies.find(proof.at(flow));
            if (found == cookies.end() || found->second.first != flow)
                throw std::runtime_error{"the client has not proved its address"};
            routes_.at(flow) = {&socket_, found->second.second};
        }
    }

    Channel& channel_;
    const Options& options_;
    os::Descriptor socket_;
    DatagramHeader header_{.session = static_cast<std::uint64_t>(secret())};
    Routes routes_;
};

void serve_client(os::Descriptor socket, const Options& options, std::mutex& line_in_use) {
    Channel channel{std::move(socket)};
    try {
        const Json hello = channel.receive(10s);
        if (hello.value("version", Json{}) != protocol_version)
            throw std::runtime_error{fmt::format("this server speaks version {}", protocol_version)};
        if (!same_token(hello.value("token", ""), options.token))
            throw std::runtime_error{"wrong token; give the server's with --token"};
        // Two clients at once would measure each other.
        const std::unique_lock turn{line_in_use, std::try_to_lock};
        if (!turn) throw std::runtime_error{"busy with another client; try again in a few minutes"};
        ServerSession{channel, options}.run();
        spdlog::info("served a client");
    } catch (const std::exception& error) {
        spdlog::warn("dropped a client: {}", config::dump_json(error.what()));
        const std::string reply = config::dump_json({{"error", error.what()}}) + "\n";
        ::send(channel.socket().get(), reply.data(), reply.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    }
}

os::Descriptor listen_on(const Options& options) {
    std::vector<Endpoint> endpoints = Endpoint::resolve(options.host, options.port);
    // IPv6's wildcard takes IPv4 too.
    if (options.host.empty()) std::ranges::sort(endpoints, std::greater{}, &Endpoint::family);
    for (const Endpoint& endpoint : endpoints) {
        os::Descriptor socket = open_socket(endpoint.family(), SOCK_STREAM);
        set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        if (::bind(socket.get(), endpoint.get(), endpoint.size) == 0 && ::listen(socket.get(), 64) == 0)
            return socket;
    }
    throw std::system_error{errno, std::generic_category(),
                            fmt::format("cannot listen on port {} (--port gives another)", options.port)};
}

}  // namespace

void serve(const Options& options) {
    constexpr std::size_t most_connections = 32;
    const os::Descriptor listener = listen_on(options);
    spdlog::info("listening on TCP and UDP port {}", options.port);
    std::mutex line_in_use;
    std::list<std::future<void>> connections;
    for (;;) {
        os::Descriptor socket{::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC)};
        std::erase_if(connections, [](const auto& connection) {
            return connection.wait_for(0s) == std::future_status::ready;
        });
        if (!socket.is_open() || connections.size() == most_connections) continue;
        connections.push_back(std::async(std::launch::async, serve_client, std::move(socket),
                                         std::cref(options), std::ref(line_in_use)));
    }
}

}  // namespace cakewire::probe
