#include "network.hpp"

namespace cakewire::sim {
namespace {

constexpr Duration lan_delay = 50us;

config::Link configuration_of(const NetworkSettings& settings) {
    return {.name = "sim",
            .lan = "lan",
            .wan = "wan",
            .settings = {testing::settings_from(settings.keywords.up),
                         testing::settings_from(settings.keywords.down)}};
}

}  // namespace

/// WAN host N has the address 198.18.0.N.
class Network::BoxEchoes final : public sense::EchoPort {
public:
    explicit BoxEchoes(Network& network) : network_{network} {}

    Sent send(const std::string& host, std::uint16_t sequence) override {
        const wire::Address address = wire::Address::parse(host).value();
        network_.ping(box_host, address.bytes.back(), sequence, [replies = replies_, address, sequence] {
            replies->push_back({address, sequence});
        });
        return {address};
    }

    std::vector<Reply> receive() override { return std::exchange(*replies_, {}); }

private:
    Network& network_;
    /// Shared, because a reply can come after a restart has closed this port.
    std::shared_ptr<std::vector<Reply>> replies_ = std::make_shared<std::vector<Reply>>();
};

Network::Network(const NetworkSettings& settings)
    : one_way_{settings.round_trip / 2, settings.round_trip / 2},
      jitter_{settings.jitter},
      random_{settings.seed},
      box_{events_,
           configuration_of(settings),
           settings.seed,
           {[this](Datagram datagram) { leave_box(Direction::up, std::move(datagram)); },
            [this](Datagram datagram) { leave_box(Direction::down, std::move(datagram)); }},
           [this] { return std::make_unique<BoxEchoes>(*this); }},
      modems_{{events_, settings.modems.up,
               [this](Datagram datagram) { events_.after(one_way_.up, std::move(datagram.on_delivery)); }},
              {events_, settings.modems.down,
               [this](Datagram datagram) { pass_box(Direction::down, std::move(datagram)); }}} {
    if (jitter_ != 0ns)
        events_.every(13ms, [this] { detour_ = from_seconds(to_seconds(jitter_) * random_.fraction()); });
}

void Network::send(Direction going, Datagram datagram) {
    constexpr std::uint32_t most_jitter_ns = 200'000;
    const Duration delay = (going == Direction::up ? lan_delay : one_way_.down + detour_) +
                           Duration{random_.below(most_jitter_ns)};
    last_arrival_[going] = std::max(last_arrival_[going], now() + delay);
    events_.at(last_arrival_[going], [this, going, datagram = std::move(datagram)]() mutable {
        if (going == Direction::up) {
            pass_box(going, std::move(datagram));
        } else {
            modems_.down.send(std::move(datagram));
        }
    });
}

void Network::pass_box(Direction going, Datagram datagram) {
    if (datagram.goes_round_box) {
        leave_box(going, std::move(datagram));
    } else {
        box_.receive(going, std::move(datagram));
    }
}

void Network::leave_box(Direction going, Datagram datagram) {
    if (going == Direction::up) {
        modems_.up.send(std::move(datagram));
    } else {
        events_.after(lan_delay, std::move(datagram.on_delivery));
    }
}

void Network::ping(unsigned lan_host, unsigned wan_host, std::uint16_t sequence,
                   const std::function<void()>& on_reply) {
    const auto echo = [&](std::uint64_t type) {
        return testing::Frame{1}
            .from(lan_host)
            .to(wan_host)
            .payload(testing::big_endian(type << 56U | sequence, 8))
            .size(84);
    };
    const Datagram reply{echo(wire::icmp::echo_reply).reversed(), on_reply};
    send(Direction::up, {echo(wire::icmp::echo_request), [this, reply, wan_host] {
                             if (answers_ping(wan_host)) send(Direction::down, reply);
                         }});
}

}  // namespace cakewire::sim
