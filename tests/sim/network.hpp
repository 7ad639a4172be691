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
};

class Network {
public:
    explicit Network(const NetworkSettings& settings)
        : one_way_{settings.round_trip / 2},
          random_{settings.seed},
          box_{events_,
               configuration_of(settings),
               settings.seed,
               {[this](Datagram datagram) { modems_.up.send(std::move(datagram)); },
                [this](Datagram datagram) { events_.after(lan_delay, std::move(datagram.on_delivery)); }}},
          modems_{{events_, settings.modems.up,
                   [this](Datagram datagram) { events_.after(one_way_, std::move(datagram.on_delivery)); }},
                  {events_, settings.modems.down,
                   [this](Datagram datagram) { box_.receive(Direction::down, std::move(datagram)); }}} {}

    [[nodiscard]] Events& events() { return events_; }
    [[nodiscard]] Instant now() const { return events_.now(); }
    [[nodiscard]] Random& random() { return random_; }
    [[nodiscard]] Modem& modem(Direction direction) { return modems_[direction]; }
    [[nodiscard]] const report::LinkSnapshot& snapshot() const { return box_.snapshot(); }

    /// From a host, going that way. Hosts take a random time to send, which keeps flows from locking into
    /// step as they never do on real machines. They do not reorder.
    void send(Direction going, Datagram datagram) {
        constexpr std::uint32_t most_jitter_ns = 200'000;
        const Duration delay =
            (going == Direction::up ? lan_delay : one_way_) + Duration{random_.below(most_jitter_ns)};
        last_arrival_[going] = std::max(last_arrival_[going], now() + delay);
        events_.at(last_arrival_[going], [this, going, datagram = std::move(datagram)]() mutable {
            if (going == Direction::up) {
                box_.receive(going, std::move(datagram));
            } else {
                modems_.down.send(std::move(datagram));
            }
        });
    }

private:
    static constexpr Duration lan_delay = 50us;

    static config::Link configuration_of(const NetworkSettings& settings) {
        return {.name = "sim",
                .lan = "lan",
                .wan = "wan",
                .settings = {testing::settings_from(settings.keywords.up),
                             testing::settings_from(settings.keywords.down)}};
    }

    Events events_;
    Duration one_way_;
    Random random_;
    Box box_;
    PerDirection<Modem> modems_;
    PerDirection<Instant> last_arrival_{};
};

}  // namespace cakewire::sim
