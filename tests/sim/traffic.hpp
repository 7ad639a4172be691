// A network with its traffic, and the measurements that the scenarios take of it.
#pragma once

#include "cakewire/base/histogram.hpp"
#include "tcp.hpp"

namespace cakewire::sim {

/// Packets at a fixed pace, which heed no signal: a call, or a ping.
struct Probes {
    /// Over the delay of the first one, which crosses an idle line.
    [[nodiscard]] double added_ms(double percent) const { return to_milliseconds(added.percentile(percent)); }

    std::optional<Duration> idle_delay;
    Histogram added;
    std::uint64_t sent = 0;
};

class Traffic {
public:
    explicit Traffic(const NetworkSettings& settings) : network_{settings} {}

    [[nodiscard]] Network& network() { return network_; }
    void run_for(Duration length) { network_.events().run_for(length); }

    /// The flows start at random times within 200 ms of `settings.start`.
    void add_flows(unsigned count, const TcpSettings& settings) {
        for (unsigned flow = 0; flow < count; ++flow) {
            TcpSettings own = settings;
            own.start += 1us * network_.random().below(200'000);
            add_flow(own);
        }
    }

    const TcpConnection& add_flow(const TcpSettings& settings) {
        constexpr unsigned first_port = 2000;
        return flows_.emplace_back(network_, settings, first_port + static_cast<unsigned>(flows_.size()));
    }

    /// Runs the network, and returns each flow's goodput meanwhile, in Mbit/s and in the order of adding.
    std::vector<double> measure_mbit(Duration length) {
        std::vector<double> mbit;
        mbit.reserve(flows_.size());
        for (const TcpConnection& flow : flows_) mbit.push_back(-static_cast<double>(flow.received_bytes()));
        run_for(length);
        for (std::size_t index = 0; index < mbit.size(); ++index)
            mbit[index] = (mbit[index] + static_cast<double>(flows_[index].received_bytes())) * 8e-6 /
                          to_seconds(length);
        return mbit;
    }

    /// Ten pings a second from the LAN. Returns once the idle line has been measured.
    Probes& start_pings(unsigned wan_host = 1, Duration interval = 100ms) {
        Probes& pings = probes_.emplace_back();
        network_.events().every(interval, [this, &pings, wan_host] {
            network_.ping(1, wan_host, static_cast<std::uint16_t>(pings.sent), note_delivery(pings));
        });
        run_for(1s);
        return pings;
    }

    /// Likewise, but twenty a second over UDP, so that the box cannot time them.
    Probes& start_hidden_pings() {
        Probes& pings = probes_.emplace_back();
        network_.events().every(47ms, [this, &pings] {
            const testing::Frame request = testing::udp().size(84);
            const Datagram reply{request.reversed(), note_delivery(pings)};
            network_.send(Direction::up, {request, [this, reply] { network_.send(Direction::down, reply); }});
        });
        run_for(1s);
        return pings;
    }

    /// Full UDP packets at a fixed pace, for as long as the rate that is returned stays above zero.
    double& start_flood(Direction going, double mbit) {
        constexpr unsigned port = 7000;
        const testing::Frame frame = testing::udp().port(port).size(wire::standard_mtu);
        double& rate = flood_rates_.emplace_back(mbit);
        flood(going, going == Direction::up ? frame : frame.reversed(), rate);
        return rate;
    }

    /// A stream that goes up. Returns once the idle line has been measured.
    Probes& start_stream(double mbit, const testing::Bytes& frame) {
        Probes& stream = probes_.emplace_back();
        const Duration gap = from_seconds(static_cast<double>(frame.size()) * 8e-6 / mbit);
        network_.events().every(gap, [this, &stream, frame] {
            network_.send(Direction::up, {frame, note_delivery(stream)});
        });
        run_for(1s);
        return stream;
    }

private:
    void flood(Direction going, const testing::Bytes& frame, const double& mbit) {
        if (mbit == 0) return;
        network_.send(going, {frame, [] {}});
        network_.events().after(from_seconds(static_cast<double>(frame.size()) * 8e-6 / mbit),
                                [this, going, frame, &mbit] { flood(going, frame, mbit); });
    }

    std::function<void()> note_delivery(Probes& probes) {
        ++probes.sent;
        return [this, &probes, sent = network_.now()] {
            const Duration delay = network_.now() - sent;
            if (!probes.idle_delay) probes.idle_delay = delay;
            probes.added.add(delay - *probes.idle_delay);
        };
    }

    Network network_;
    std::deque<TcpConnection> flows_;
    std::deque<Probes> probes_;
    std::deque<double> flood_rates_;
};

}  // namespace cakewire::sim
