// How a tin gathers its crowds, and takes turns while it has any.
#include "crowds.hpp"

#include "tin.hpp"

namespace cakewire::queue::cake {

Tin::Turn Tin::next_turn(Run& run, Instant now) {
    for (; run.has_steps(); run.spend_steps(1)) {
        IntrusiveQueue<FlowQueue>& list = list_to_serve();
        const bool is_crowd = list.front().state == FlowState::crowd;
        const Turn turn = is_crowd ? step_in_crowd(list, now) : step_beside_crowds(list, now);
        if (turn.queue != nullptr) return turn;
    }
    return {};
}

[[gnu::noinline]] Crowd* Tin::gather_crowd(wire::HostKeys hosts, std::uint32_t load, Instant now) {
    if (Crowd* crowd = crowd_of(hosts)) return crowd;
    if (!states_.hosts().has_rivals(load) && !new_flows_are_late(now)) return nullptr;
    Crowd* crowd = crowds_.open(states_.hosts().busier_of(hosts), load);
    if (crowd != nullptr) old_flows_.schedule(*crowd, 1);
    return crowd;
}

bool Tin::new_flows_are_late(Instant now) const {
    if (new_flows_.empty() || new_flows_.front().packets.empty()) return false;
    return now - new_flows_.front().packets.front().arrival > parameters_.cobalt.target;
}

Tin::Turn Tin::step_beside_crowds(IntrusiveQueue<FlowQueue>& list, Instant now) {
    FlowQueue& queue = list.front();
    if (queue.deficit <= 0) {
        refill(list.pop(), now);
        return {};
    }
    if (queue.packets.empty()) {
        states_.retire(list.pop(), parameters_.cobalt, now);
        return {};
    }
    Crowd* crowd = crowd_of(queue.hosts);
    if (crowd == nullptr || (queue.state == FlowState::sparse && can_afford_more(*crowd)))
        return {&queue, crowd};
    count_as_old(list.pop());
    crowd->push(queue);
    return {};
}

Tin::Turn Tin::step_in_crowd(IntrusiveQueue<FlowQueue>& list, Instant now) {
    auto& crowd = static_cast<Crowd&>(list.front());
    if (crowd.size == 0) {
        list.pop();
        crowds_.close(crowd);
        return {};
    }
    if (crowd.deficit <= 0) {
        // The host's queues that are elsewhere earn their part of its quantum there.
        const std::uint32_t load = std::max(states_.hosts().load(crowd.host), crowd.size);
        crowd.deficit += static_cast<std::int32_t>((parameters_.quantum * crowd.size + load - 1) / load);
        old_flows_.schedule(list.pop(), 1);
        return {};
    }
    FlowQueue& queue = crowd.queues.front();
    if (queue.deficit <= 0) {
        refill_member(crowd, crowd.pop(), now);
    } else if (queue.packets.empty()) {
        states_.retire(crowd.pop(), parameters_.cobalt, now);
    } else {
        return {&queue, &crowd};
    }
    return {};
}

void Tin::refill_member(Crowd& crowd, FlowQueue& queue, Instant now) {
    const std::uint32_t load = count_as_old(queue);
    if (load <= HostFairness::highest_ordinary_load / 2 || crowd_of(queue.hosts) != &crowd) {
        refill(queue, now);
        return;
    }
    add_quanta(queue, 1, 1);
    crowd.push(queue);
}

void Tin::surrender_member(Crowd& crowd) {
    if (crowd.size == 0) return;
    new_flows_.push(crowd.pop());
    new_flows_.push(crowd);
}

}  // namespace cakewire::queue::cake
