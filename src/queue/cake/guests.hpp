// What is known of the flows that have one home queue, and wait as guests in a queue that they do not own. It
// is enough to tell that a flow is not among them, and never enough to be sure that it is.
#pragma once

#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue::cake {

class Guests {
public:
    /// `own_hosts` are those of the queue at this `way`, and must stay so while any guest waits.
    void add_packet(std::uint32_t hash, wire::HostKeys hosts, unsigned way, wire::HostKeys own_hosts) {
        ++packets_;
        bits_ |= bit_of(hash);
        way_ = static_cast<std::uint8_t>(way);
        if (hosts.source != own_hosts.source) has_other_sources_ = true;
        if (hosts.destination != own_hosts.destination) has_other_destinations_ = true;
    }

    void remove_packet() { --packets_; }

    /// Some guest's hosts have changed, or the queue's own.
    void forget_hosts() {
        has_other_sources_ = true;
        has_other_destinations_ = true;
    }

    [[nodiscard]] bool empty() const { return packets_ == 0; }
    /// Where in the set they wait.
    [[nodiscard]] unsigned way() const { return way_; }

    [[nodiscard]] bool may_include(std::uint32_t hash) const { return (bits_ & bit_of(hash)) != 0; }
    [[nodiscard]] bool may_include(wire::HostKeys hosts, wire::HostKeys own_hosts) const {
        return (has_other_sources_ || hosts.source == own_hosts.source) &&
               (has_other_destinations_ || hosts.destination == own_hosts.destination);
    }

private:
    static std::uint32_t bit_of(std::uint32_t hash) { return 1U << (hash / ways_per_set % 32); }

    std::uint32_t packets_ = 0;
    std::uint32_t bits_ = 0;
    std::uint8_t way_ = 0;
    bool has_other_sources_ = false;
    bool has_other_destinations_ = false;
};

}  // namespace cakewire::queue::cake
