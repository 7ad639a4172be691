// Adds up the bytes that each address on the LAN side has sent and received, from the taps' records.
#pragma once

#include <map>

#include "cakewire/sense/packet_record.hpp"

namespace cakewire::sense {

using ByteCounts = PerDirection<std::uint64_t>;

class HostMeter {
public:
    static constexpr std::size_t most_hosts = 16'384;

    struct Reading {
        /// Stretches the counts to `exact` bytes in all, which mends the error of a sample, and of lost
        /// records.
        void scale_to(Direction direction, std::uint64_t exact);

        std::map<wire::Address, ByteCounts> hosts{};
        ByteCounts others{};  ///< broadcasts, groups, frames that are not IP, and hosts beyond the most
        ByteCounts subscribers{};
        PerDirection<bool> is_sampled{};
    };

    /// For a packet that was sent. `inner` is its host's address behind NAT.
    void add(const PacketRecord& record, Direction going, const std::optional<wire::Address>& inner);
    /// For one that a subscriber's own account counts. It matters only to scale_to().
    void add_as_subscribers(const PacketRecord& record, Direction going) {
        count(reading_.subscribers, record, going);
    }

    [[nodiscard]] std::size_t hosts() const { return reading_.hosts.size(); }
    /// All that has been added since the last call.
    [[nodiscard]] Reading take();

private:
    void count(ByteCounts& bytes, const PacketRecord& record, Direction going);

    Reading reading_;
};

}  // namespace cakewire::sense
