#include "cakewire/sense/host_meter.hpp"

#include <utility>

namespace cakewire::sense {

void HostMeter::Reading::scale_to(Direction direction, std::uint64_t exact) {
    std::uint64_t estimate = others[direction] + subscribers[direction];
    for (const auto& [address, bytes] : hosts) estimate += bytes[direction];
    if (estimate == 0) {
        others[direction] = exact;
        return;
    }
    // What the rounding leaves over goes to `others`, so that the sum is exact.
    std::uint64_t rest = exact;
    const auto scale = [&](std::uint64_t& bytes) {
        bytes = static_cast<std::uint64_t>(Uint128{bytes} * exact / estimate);
        rest -= bytes;
    };
    scale(subscribers[direction]);
    for (auto& [address, bytes] : hosts) scale(bytes[direction]);
    others[direction] = rest;
}

void HostMeter::add(const PacketRecord& record, Direction going, const std::optional<wire::Address>& inner) {
    const wire::Address address = inner.value_or(record.flow.as_going_up(going).source);
    const bool is_host = address.names_one_host() && !record.lan_mac.is_group();
    count(is_host ? bytes_of(address, going) : reading_.others, record, going);
}

ByteCounts& HostMeter::bytes_of(const wire::Address& address, Direction going) {
    if (const auto counted = reading_.hosts.find(address); counted != reading_.hosts.end())
        return counted->second;
    const bool is_known = known_.contains(address);
    const bool is_silent = !is_known && going == Direction::down;
    std::size_t& taken = is_known ? counts_.known : is_silent ? counts_.silent : counts_.senders;
    if (taken == (is_silent ? most_silent_addresses : most_hosts)) return reading_.others;
    ++taken;
    return reading_.hosts[address];
}

void HostMeter::count(ByteCounts& bytes, const PacketRecord& record, Direction going) {
    bytes[going] += std::uint64_t{record.frame_length} * record.weight;
    if (record.weight != 1) reading_.is_sampled[going] = true;
}

HostMeter::Reading HostMeter::take() {
    counts_ = {};
    return std::exchange(reading_, {});
}

}  // namespace cakewire::sense
