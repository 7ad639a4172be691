#include "other_traffic.hpp"

namespace cakewire::queue::tree {
namespace {

constexpr std::uint32_t tally_count = 16'384;

}  // namespace

OtherTraffic::OtherTraffic(Egress& egress, Shares& shares, const TreeSettings& settings, std::uint64_t seed)
    : egress_{egress},
      shares_{shares},
      cake_{egress, settings.cake, seed},
      hash_{seed},
      tallies_(tally_count) {
    leaf_.account = &settings.roster->accounts->subscribers[wire::nobody];
    shares.set_leaf(leaf_, whole_link, {}, Instant{});
}

void OtherTraffic::configure(const ShaperSettings& shaper, const CakeSettings& settings, Instant now) {
    cake_.configure(shaper, settings, now);
}

OtherTraffic::HostTally& OtherTraffic::tally_of(const wire::Packet& packet) {
    const wire::HostKeys hosts = packet.hosts(egress_.direction);
    const std::uint32_t key = egress_.direction == Direction::up ? hosts.source : hosts.destination;
    HostTally& host = tallies_[scale_down(hash_(key, 0), tally_count)];
    if (host.spell != spell_) host.length = 0;
    host.spell = spell_;
    return host;
}

void OtherTraffic::take_off(HostTally& host, std::uint32_t length) {
    if (host.length != 0 && host.length <= length) --waiting_hosts_;
    host.length -= std::min(host.length, length);
}

template <typename Action>
void OtherTraffic::note_drops_of(Action action) {
    wire::PacketList earlier = egress_.ledger.take_dropped();
    action();
    for (wire::PacketList dropped = egress_.ledger.take_dropped(); !dropped.empty();) {
        wire::Packet& packet = dropped.pop();
        take_off(tally_of(packet), cake::FlowQueue::length_of(packet));
        earlier.push(packet);
    }
    egress_.ledger.put_back_dropped(earlier);
}

void OtherTraffic::settle(Instant now) {
    if (!cake_.empty()) {
        shares_.settle(leaf_, now);
        return;
    }
    ++spell_;
    waiting_hosts_ = 0;
    shares_.set_idle(leaf_, now);
}

cake::FlowQueue& OtherTraffic::enqueue(wire::Packet& packet, cake::Cake::Place place, Instant now) {
    HostTally& host = tally_of(packet);
    if (host.length == 0) ++waiting_hosts_;
    host.length += cake::FlowQueue::length_of(packet);
    if (!leaf_.is_busy) shares_.set_busy(leaf_, now);
    return cake_.enqueue(packet, place, now);
}

void OtherTraffic::enforce_limits(cake::FlowQueue& queue, const wire::Packet& arrival,
                                  std::uint64_t most_buffers, Instant now) {
    note_drops_of([&] { cake_.enforce_limits(queue, arrival, most_buffers, now); });
    if (cake_.empty()) settle(now);
}

bool OtherTraffic::drop_for_memory(Instant now) {
    if (cake_.empty()) return false;
    bool has_dropped = false;
    note_drops_of([&] { has_dropped = cake_.drop_for_memory(now); });
    settle(now);
    return has_dropped;
}

Withdrawal OtherTraffic::withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now) {
    const Withdrawal withdrawal = cake_.withdraw_flow(before, after, now);
    take_off(tally_of(before), withdrawal.length);
    settle(now);
    return withdrawal;
}

wire::PacketList OtherTraffic::withdraw_slot(std::uint32_t slot, Instant now) {
    const Withdrawal withdrawal = cake_.withdraw_slot(slot);
    if (withdrawal.packets.empty()) return {};
    take_off(tally_of(withdrawal.packets.front()), withdrawal.length);
    settle(now);
    return withdrawal.packets;
}

void OtherTraffic::dequeue(Run& run, bool has_priority, Instant now) {
    run.limit(0);
    note_drops_of([&] { cake_.dequeue(run, now); });
    if (run.volume().packets != 0) {
        const wire::Packet& packet = run.first();
        shares_.charge_sent({.leaf = &leaf_}, packet, share_bytes_of(packet, has_priority), now);
    }
    settle(now);
}

std::uint32_t OtherTraffic::share_bytes_of(const wire::Packet& packet, bool has_priority) {
    const std::uint32_t sharing = std::max(waiting_hosts_, 1U);
    HostTally& host = tally_of(packet);
    take_off(host, cake::FlowQueue::length_of(packet));
    if (has_priority) return 0;

    // A host's service is kept within a few packets of the level, as if it were a leaf.
    const Calendar& link = leaf_.parent->calendars[spare];
    const std::uint32_t cost = egress_.framing.cost(packet);
    const VirtualSpan span = cost * leaf_.span_per_byte[spare];
    const VirtualSpan lead = std::clamp(link.lead_of(host.service), -span, span);
    host.service = link.ahead_by(lead + span);
    if (host.length == 0 && lead <= 0) return 0;
    return (cost + sharing / 2) / sharing;
}

}  // namespace cakewire::queue::tree
