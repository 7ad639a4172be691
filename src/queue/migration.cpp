#include "cakewire/queue/migration.hpp"

namespace cakewire::queue {

void Migration::begin(PacketSource& retired, std::optional<DropReason> discard_as) {
    listed_flows_.reset();
    discard_as_ = discard_as;
    if (!retired.empty()) retired_ = &retired;
    if (!discard_as) return;
    // The lane for upkeep is always short. That for passed packets may not be, so it is emptied in steps.
    while (!egress_.upkeep.empty())
        egress_.ledger.drop(egress_.upkeep.dequeue(), Ledger::upkeep_tin, *discard_as);
    withdrawn_ = egress_.passing.take_all();
}

void Migration::begin(const Withdrawal& withdrawal, const wire::Packet& packet) {
    if (withdrawal.packets.empty()) return;
    withdrawn_ = withdrawal.packets;
    discard_as_.reset();
    listed_flows_.reset();
    listed_flows_.set(packet.flow_hash % filter_bits);
    // Finding out which flows those are would take a walk through the queue.
    if (withdrawal.holds_other_flows) listed_flows_.set();
}

bool Migration::must_defer(const wire::Packet& packet) const {
    if (!is_under_way()) return false;
    if (listed_flows_[packet.flow_hash % filter_bits]) return true;
    return retired_ != nullptr && !discard_as_ && retired_->may_hold_flow_of(packet);
}

void Migration::enqueue(wire::Packet& packet, Discipline& running, Instant now) {
    const std::array one{&packet};
    // Link upkeep has its own lane, outside the memory limit.
    if (wire::is_upkeep(packet.kind)) {
        running.enqueue(one, now);
        return;
    }
    // The running discipline cannot make room by itself, since it may not hold the longest queue yet.
    const std::uint64_t most_buffers = egress_.most_buffers();
    const auto fits = [&] { return egress_.ledger.buffers() + buffers_for(packet) <= most_buffers; };
    bool can_drop = true;
    while (can_drop && !fits()) can_drop = drop_for_memory(running, now);
    if (!must_defer(packet)) {
        running.enqueue(one, now);
        return;
    }
    const bool has_room = fits();
    packet.arrival = now;
    egress_.ledger.note_lengths(LengthRange::of(egress_.framing.counted_length(packet)));
    egress_.ledger.count_if_not_ip(packet);
    egress_.ledger.add(packet, running.tin_of(packet));
    if (has_room) {
        deferred_.push(packet);
        listed_flows_.set(packet.flow_hash % filter_bits);
    } else {
        egress_.drop(packet, packet.tin, DropReason::memory_limit, now);
    }
    egress_.ledger.sample_arrival(packet);
}

// The retired discipline gives up its queues in turn, so whatever is left in it belongs to the longest ones.
bool Migration::drop_for_memory(Discipline& running, Instant now) {
    if (retired_ != nullptr) {
        const bool has_dropped = retired_->drop_for_memory(now);
        if (retired_->empty()) retired_ = nullptr;
        if (has_dropped) return true;
    }
    if (running.drop_for_memory(now)) return true;
    wire::PacketList& list = withdrawn_.empty() ? deferred_ : withdrawn_;
    if (list.empty()) return false;
    wire::Packet& packet = list.pop();
    egress_.drop(packet, packet.tin, DropReason::memory_limit, now);
    return true;
}

std::size_t Migration::advance(std::size_t steps, Discipline& running, const Relabel& relabel, Instant now) {
    std::size_t taken = 0;
    for (; taken < steps && is_under_way(); ++taken) take_step(running, relabel, now);
    return taken;
}

void Migration::take_step(Discipline& running, const Relabel& relabel, Instant now) {
    if (retired_ != nullptr) {
        wire::Packet* packet = retired_->surrender_one(now);
        if (retired_->empty()) retired_ = nullptr;
        if (packet != nullptr) move_or_discard(*packet, running, relabel, now);
    } else if (!withdrawn_.empty()) {
        move_or_discard(withdrawn_.pop(), running, relabel, now);
    } else {
        running.enqueue_deferred(deferred_.pop(), now);
    }
}

void Migration::move_or_discard(wire::Packet& packet, Discipline& running, const Relabel& relabel,
                                Instant now) {
    if (discard_as_) {
        egress_.ledger.drop(packet, packet.tin, *discard_as_);
        return;
    }
    relabel(packet);
    running.requeue(packet, now);
}

}  // namespace cakewire::queue
