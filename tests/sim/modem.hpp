// One direction of a modem: an oversized FIFO in front of a line of some rate.
#pragma once

#include <deque>

#include "cakewire/wire/headers.hpp"
#include "datagram.hpp"
#include "events.hpp"

namespace cakewire::sim {

struct ModemSettings {
    double mbit = 0;  ///< zero for a line that takes no time
    bool atm = false;
    unsigned overhead = wire::ethernet_header_bytes;  ///< added to each IP packet
    Duration buffer = 1s;
};

/// Works out a frame's cost by itself, so that a mistake in the shaper's framing is not repeated here.
class Modem {
public:
    Modem(Events& events, ModemSettings settings, Sink line)
        : events_{events}, settings_{settings}, line_{std::move(line)} {}

    void set_mbit(double mbit) { settings_.mbit = mbit; }
    /// The line sends nothing for this long, and the FIFO keeps what it has room for.
    void interrupt(Duration length) { resumes_ = events_.now() + length; }

    void send(Datagram datagram) {
        if (settings_.mbit == 0) {
            line_(std::move(datagram));
            return;
        }
        const double buffer_bytes = settings_.mbit * 1e6 / 8 * to_seconds(settings_.buffer);
        if (waiting_bytes_ + cost_of(datagram) > buffer_bytes) return;
        waiting_bytes_ += cost_of(datagram);
        waiting_.push_back(std::move(datagram));
        if (waiting_.size() == 1) start_sending();
    }

private:
    [[nodiscard]] double cost_of(const Datagram& datagram) const {
        const std::size_t bytes = datagram.frame.size() - wire::ethernet_header_bytes + settings_.overhead;
        const std::size_t cells = (bytes + 47) / 48;
        return static_cast<double>(settings_.atm ? cells * 53 : bytes);
    }

    void start_sending() {
        const Duration time = from_seconds(cost_of(waiting_.front()) * 8 / (settings_.mbit * 1e6));
        events_.at(std::max(events_.now(), resumes_) + time, [this] {
            waiting_bytes_ -= cost_of(waiting_.front());
            line_(std::move(waiting_.front()));
            waiting_.pop_front();
            if (!waiting_.empty()) start_sending();
        });
    }

    Events& events_;
    ModemSettings settings_;
    Sink line_;
    std::deque<Datagram> waiting_;
    double waiting_bytes_ = 0;
    Instant resumes_;
};

}  // namespace cakewire::sim
