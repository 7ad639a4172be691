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
    const auto scale = [&](std::uint64_t& bytes) {
        bytes = static_cast<std::uint64_t>(Uint128{bytes} * exact / estimate);
    };
    scale(others[direction]);
    for (auto& [address, bytes] : hosts) scale(bytes[direction]);
}

void HostMeter::add(const PacketRecord& record, Direction going, const std::optional<wire::Address>& inner) {
    const wire::Address address = inner.value_or(record.flow.as_going_up(going).source);
    const bool is_host = address.names_one_host() && !record.lan_mac.is_group();
    const bool has_room = hosts() < most_hosts || reading_.hosts.contains(address);
    count(is_host && has_room ? reading_.hosts[address] : reading_.others, record, going);
}

void HostMeter::count(ByteCounts& bytes, const PacketRecord& record, Direction going) {
    bytes[going] += std::uint64_t{record.frame_length} * record.weight;
    if (record.weight != 1) reading_.is_sampled[going] = true;
}

HostMeter::Reading HostMeter::take() { return std::exchange(reading_, {}); }

}  // namespace cakewire::sense
