// The simulated network:   LAN hosts ── box ── modem ── half the round trip ── WAN hosts
#pragma once

#include "box.hpp"
#include "modem.hpp"
#include "support/line.hpp"

namespace cakewire::sim {

struct NetworkSettings {
    PerDirection<std::string> keywords{};
    Duration round_trip = 50ms;
    PerDirection<ModemSettings> modems{};
    std::uint64_t seed = 1;
    Duration jitter{};  ///< the most by which the way down is longer, from one moment to the next
};

class Network {
public:
    /// The LAN host from which the box's own pings come.
    static constexpr unsigned box_host = 250;

    explicit Network(const NetworkSettings& settings);

    [[nodiscard]] Events& events() { return events_; }
    [[nodiscard]] Instant now() const { return events_.now(); }
    [[nodiscard]] Random& random() { return random_; }
    [[nodiscard]] Modem& modem(Direction direction) { return modems_[direction]; }
    [[nodiscard]] Box& box() { return box_; }
    [[nodiscard]] const report::LinkSnapshot& snapshot() const { return box_.snapshot(); }

    /// Changes the route of one direction. A shorter one may reorder what is on its way.
    void lengthen_route(Direction direction, Duration more) { one_way_[direction] += more; }

    /// From a host, going that way. Hosts take a random time to send, which keeps flows from locking into
    /// step as they never do on real machines. They do not reorder.
    void send(Direction going, Datagram datagram);
    void ping(unsigned lan_host, unsigned wan_host, std::uint16_t sequence,
              const std::function<void()>& on_reply);

    /// Asked for each ping that reaches a WAN host.
    std::function<bool(unsigned wan_host)> answers_ping = [](unsigned /*wan_host*/) { return true; };

private:
    class BoxEchoes;

    void pass_box(Direction going, Datagram datagram);
    void leave_box(Direction going, Datagram datagram);

    Events events_;
    PerDirection<Duration> one_way_;
    Duration jitter_;
    Duration detour_{};
    Random random_;
    Box box_;
    PerDirection<Modem> modems_;
    PerDirection<Instant> last_arrival_{};
};

}  // namespace cakewire::sim
