// Adds up the bytes that each address on the LAN side has sent and received, from the taps' records.
//
// Known hosts, new senders and addresses that only receive each have room of their own, so that a scan or a
// flood of new addresses cannot take a host's place.
#pragma once

#include <map>

#include "cakewire/sense/packet_record.hpp"
#include "cakewire/sense/recent_set.hpp"

namespace cakewire::sense {

using ByteCounts = PerDirection<std::uint64_t>;

class HostMeter {
public:
    static constexpr std::size_t most_hosts = 16'384;
    static constexpr std::size_t most_silent_addresses = 4096;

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

    /// Says that the address is a host's.
    void know(const wire::Address& address) { known_.insert(address); }

    /// How many known hosts have been counted since the last take().
    [[nodiscard]] std::size_t hosts() const { return counts_.known; }
    /// All that has been added since the last call.
    [[nodiscard]] Reading take();

private:
    /// Of the addresses in the reading, by what they were when they came.
    struct Counts {
        std::size_t known = 0;
        std::size_t senders = 0;
        std::size_t silent = 0;
    };

    [[nodiscard]] ByteCounts& bytes_of(const wire::Address& address, Direction going);
    void count(ByteCounts& bytes, const PacketRecord& record, Direction going);

    Reading reading_;
    Counts counts_;
    RecentSet<wire::Address, 2 * most_hosts> known_;
};

}  // namespace cakewire::sense
