// Chooses which of one tin's flow queues sends next, by the deficit round robin of FQ-CoDel (RFC 8290, 4.2).
//
// A queue may send while its deficit is positive, and each packet takes its cost from the deficit. A queue
// that has spent its deficit gets a quantum, and goes to the back of the list of old flows. The list of new
// flows, which have only just become active, is always served first.
//
// crowds.hpp tells how a host with a great many flows takes a single place in the list of old flows.
#pragma once

#include "../round_calendar.hpp"
#include "../run.hpp"
#include "crowds.hpp"
#include "flow_states.hpp"
#include "parameters.hpp"

namespace cakewire::queue::cake {

class Tin {
public:
    Tin(const TinParameters& parameters, FlowTable& table, FlowMode mode, std::uint64_t seed)
        : parameters_{parameters}, table_{table}, states_{table, mode, seed} {}

    [[nodiscard]] bool empty() const { return length_ == 0; }
    [[nodiscard]] const FlowStates& states() const { return states_; }

    void enqueue(FlowQueue& queue, wire::Packet& packet) {
        if (!queue.is_listed()) [[likely]] {
            activate(queue, table_.hosts_of(packet));
            table_.push_first(queue, packet);
        } else {
            if (queue.packets.empty()) resume(queue, table_.hosts_of(packet));
            table_.push(queue, packet);
        }
        length_ += FlowQueue::length_of(packet);
    }

    /// Call this before next_queue(). All the calls of one turn count as one.
    void begin_service(Instant now) {
        if (now == last_served_) [[likely]]
            return;
        last_served_ = now;
        states_.decay_one(parameters_.cobalt, now);
    }

    /// The queue to serve, which holds a packet and has a deficit to spend. Returns null if the run's steps
    /// ran out first. The tin must not be empty.
    FlowQueue* next_queue(Run& run, Instant now) {
        for (; run.has_steps(); run.spend_steps(1)) {
            IntrusiveQueue<FlowQueue>& list = list_to_serve();
            FlowQueue* queue = crowds_.any() ? step_among_crowds(list, now) : step(list, now);
            if (queue != nullptr) return queue;
        }
        return nullptr;
    }

    /// For a packet of the queue that next_queue() has just given.
    void charge(FlowQueue& queue, std::uint32_t cost) {
        queue.deficit -= static_cast<std::int32_t>(cost);
        if (payer_ != nullptr) [[unlikely]]
            payer_->deficit -= static_cast<std::int32_t>(cost);
    }

    /// For `ingress`, where a packet that the memory limit drops has already used its host's share. No flood
    /// of those may shut the host out for long.
    void charge_overflow(const FlowQueue& queue, std::uint32_t cost) {
        Crowd* crowd = crowd_of(queue.hosts);
        if (crowd != nullptr && can_afford_more(*crowd)) crowd->deficit -= static_cast<std::int32_t>(cost);
    }

    /// What the queue's length is multiplied by when the memory limit looks for the longest. A host's backlog
    /// thus counts as a whole, however thinly it is spread.
    [[nodiscard]] std::uint32_t weight_of(const FlowQueue& queue) const {
        return is_in_old_list(queue.state) ? states_.hosts().load(table_.extras(queue)) : 1;
    }

    wire::Packet& pop(FlowQueue& queue) {
        wire::Packet& packet = table_.pop(queue);
        length_ -= FlowQueue::length_of(packet);
        return packet;
    }

    /// Asks the queue's COBALT about a packet that has just been popped.
    AqmAction run_aqm(FlowQueue& queue, const wire::Packet& packet, Random& random, Instant now) {
        const Duration sojourn = now - packet.arrival;
        const bool above_target = sojourn > parameters_.cobalt.longest_good_sojourn &&
                                  sojourn > parameters_.sojourn_per_bulk_flow * states_.bulk_queues();
        return queue.cobalt.on_dequeue(above_target, packet.ecn_capable(), parameters_.cobalt, random, now);
    }

    /// For the memory limit.
    wire::Packet& pop_on_overflow(FlowQueue& queue, Instant now) {
        states_.on_overflow(queue, parameters_.cobalt, now);
        return pop(queue);
    }

    void erase(FlowQueue& queue, wire::Packet& packet) {
        table_.erase(queue, packet);
        length_ -= FlowQueue::length_of(packet);
    }

    wire::PacketList take_all(FlowQueue& queue) {
        length_ -= queue.length;
        return table_.take_all(queue);
    }

    /// The queue's flow has turned out to be another host's.
    void change_hosts(FlowQueue& queue, wire::HostKeys hosts) {
        queue.hosts = hosts;
        if (is_in_old_list(queue.state)) states_.set(queue, queue.state);
    }

    /// Takes the queues in turn, with no regard to deficits or states, so the tin cannot send afterwards.
    /// Returns null if the queue whose turn it was is empty. The tin must not be empty.
    wire::Packet* surrender_one() {
        FlowQueue& queue = list_to_serve().pop();
        if (queue.state == FlowState::crowd) {
            surrender_member(static_cast<Crowd&>(queue));
            return nullptr;
        }
        if (queue.packets.empty()) return nullptr;
        old_flows_.schedule(queue, 1);
        wire::Packet& packet = pop(queue);
        queue.packets.prefetch_front();
        return &packet;
    }

private:
    using Calendar = RoundCalendar<FlowQueue>;

    IntrusiveQueue<FlowQueue>& list_to_serve() {
        return new_flows_.empty() ? old_flows_.current() : new_flows_;
    }

    /// Returns the list's first queue if it may send, and otherwise moves that queue on.
    FlowQueue* step(IntrusiveQueue<FlowQueue>& list, Instant now) {
        FlowQueue& queue = list.front();
        if (queue.deficit <= 0) [[unlikely]] {
            refill(list.pop(), now);
            return nullptr;
        }
        if (!queue.packets.empty()) return &queue;
        states_.retire(list.pop(), parameters_.cobalt, now);
        return nullptr;
    }

    void activate(FlowQueue& queue, wire::HostKeys hosts) {
        queue.hosts = hosts;
        states_.set(queue, FlowState::sparse);
        queue.deficit = 0;
        const bool crowd_pays = crowd_of(hosts) != nullptr;
        add_quanta(queue, 1, crowd_pays ? 1 : states_.hosts().divisor(states_.hosts().load(hosts)));
        new_flows_.push(queue);
    }

    /// An empty queue that has kept its place gets a packet. After a collision, that is another flow's.
    void resume(FlowQueue& queue, wire::HostKeys hosts) {
        const bool hosts_have_changed = queue.hosts != hosts;
        queue.hosts = hosts;
        if (queue.state == FlowState::sparse_wait || (queue.state == FlowState::bulk && hosts_have_changed))
            states_.set(queue, FlowState::bulk);
    }

    /// Returns the load of the queue's host.
    std::uint32_t count_as_old(FlowQueue& queue) {
        if (queue.state == FlowState::sparse)
            states_.set(queue, queue.packets.empty() ? FlowState::sparse_wait : FlowState::bulk);
        const std::uint32_t load = weight_of(queue);
        table_.raise_weight(queue, load);
        return load;
    }

    /// Gives more quanta to a queue that has spent its deficit, and schedules it as many rounds ahead.
    [[gnu::noinline]] void refill(FlowQueue& queue, Instant now) {
        HostFairness& hosts = states_.hosts();
        const std::uint32_t load = count_as_old(queue);
        if (load > HostFairness::highest_ordinary_load) {
            if (Crowd* crowd = gather_crowd(queue.hosts, load, now)) {
                crowd->push(queue);
                return;
            }
        }
        const std::uint32_t divisor = hosts.divisor(load);
        unsigned rounds = rounds_to_skip(queue, divisor);
        add_quanta(queue, rounds, divisor);

        const bool is_paced = hosts.needs_pacing(load, parameters_.cobalt, now);
        if (is_paced && queue.deficit > 0 && !queue.packets.empty()) {
            const std::uint64_t due = (old_flows_.rounds_passed() + rounds) * parameters_.quantum;
            const std::uint64_t wait =
                hosts.pace(table_.extras(queue), load, due, queue.packets.front().frame_length);
            const auto more_rounds = static_cast<unsigned>(
                std::min<std::uint64_t>(wait / parameters_.quantum, Calendar::most_rounds_ahead - rounds));
            add_quanta(queue, more_rounds, load);
            rounds += more_rounds;
        }
        old_flows_.schedule(queue, rounds);
    }

    /// How many quanta to give a queue at once: as many as it needs in order to send. But the load changes as
    /// the host's other flows come and go, and quanta divided by a stale load are unfair. So the queue is
    /// looked at again each time that it has earned an eighth of a whole quantum.
    [[nodiscard]] unsigned rounds_to_skip(const FlowQueue& queue, std::uint32_t divisor) const {
        constexpr std::uint32_t looks_per_quantum = 8;
        const unsigned most_rounds = std::clamp(divisor / looks_per_quantum, 1U, Calendar::most_rounds_ahead);
        if (most_rounds == 1) return 1;
        const std::uint64_t needed = static_cast<std::uint64_t>(1 - queue.deficit) * divisor -
                                     std::min<std::uint32_t>(queue.remainder, divisor - 1);
        const std::uint64_t rounds = (needed + parameters_.quantum - 1) / parameters_.quantum;
        return static_cast<unsigned>(std::min<std::uint64_t>(rounds, most_rounds));
    }

    /// The remainder is carried over, so a host with more flows than the quantum has bytes still gets its
    /// share.
    void add_quanta(FlowQueue& queue, unsigned quanta, std::uint32_t divisor) {
        std::uint32_t bytes = quanta * parameters_.quantum;
        if (states_.hosts().old_queues() > 1) {
            bytes += std::min<std::uint32_t>(queue.remainder, divisor - 1);
            queue.remainder = static_cast<std::uint16_t>(bytes % divisor);
            bytes /= divisor;
        }
        queue.deficit += static_cast<std::int32_t>(bytes);
    }

    // Crowds.

    /// Returns null if a flow between these hosts belongs to no crowd.
    [[nodiscard]] Crowd* crowd_of(wire::HostKeys hosts) const {
        return crowds_.any() ? crowds_.find(states_.hosts().busier_of(hosts)) : nullptr;
    }

    /// The same, but opens a crowd if a packet from each of the host's queues would keep others waiting. A
    /// host that is alone is served just as in Linux, unless its new flows have piled up, since another
    /// host's may be among them.
    Crowd* gather_crowd(wire::HostKeys hosts, std::uint32_t load, Instant now) {
        if (Crowd* crowd = crowd_of(hosts)) return crowd;
        const bool run_would_hurt = load * parameters_.cobalt.frame_time > parameters_.cobalt.target / 2;
        if (!run_would_hurt || !(states_.hosts().has_rivals(load) || new_flows_are_late(now))) return nullptr;
        Crowd* crowd = crowds_.open(states_.hosts().busier_of(hosts), load);
        if (crowd != nullptr) old_flows_.schedule(*crowd, 1);
        return crowd;
    }

    [[nodiscard]] bool new_flows_are_late(Instant now) const {
        if (new_flows_.empty() || new_flows_.front().packets.empty()) return false;
        return now - new_flows_.front().packets.front().arrival > parameters_.cobalt.target;
    }

    [[nodiscard]] bool can_afford_more(const Crowd& crowd) const {
        return crowd.deficit > -parameters_.crowd_overdraft;
    }

    /// As step(), and also sets `payer_`.
    [[gnu::noinline]] FlowQueue* step_among_crowds(IntrusiveQueue<FlowQueue>& list, Instant now) {
        FlowQueue& queue = list.front();
        if (queue.state == FlowState::crowd) return step_in_crowd(list, now);
        payer_ = crowd_of(queue.hosts);
        if (payer_ == nullptr || queue.deficit <= 0 || queue.packets.empty()) return step(list, now);
        if (queue.state == FlowState::sparse && can_afford_more(*payer_)) return &queue;
        count_as_old(list.pop());
        payer_->push(queue);
        return nullptr;
    }

    /// A crowd is at the front of the list. Its queues take turns of a whole quantum each.
    FlowQueue* step_in_crowd(IntrusiveQueue<FlowQueue>& list, Instant now) {
        auto& crowd = static_cast<Crowd&>(list.front());
        payer_ = nullptr;
        if (crowd.size == 0) {
            list.pop();
            crowds_.close(crowd);
            return nullptr;
        }
        if (crowd.deficit <= 0) {
            // The host's queues that are elsewhere earn their part of its quantum there.
            const std::uint32_t load = std::max(states_.hosts().load(crowd.host), crowd.size);
            crowd.deficit += static_cast<std::int32_t>((parameters_.quantum * crowd.size + load - 1) / load);
            old_flows_.schedule(list.pop(), 1);
            return nullptr;
        }
        FlowQueue& queue = crowd.queues.front();
        if (queue.deficit <= 0) {
            refill_member(crowd, crowd.pop(), now);
        } else if (queue.packets.empty()) {
            states_.retire(crowd.pop(), parameters_.cobalt, now);
        } else {
            payer_ = &crowd;
            return &queue;
        }
        return nullptr;
    }

    /// A queue leaves its crowd once its host is much less busy, or is no longer the busier of its two.
    void refill_member(Crowd& crowd, FlowQueue& queue, Instant now) {
        const std::uint32_t load = count_as_old(queue);
        if (load <= HostFairness::highest_ordinary_load / 2 || crowd_of(queue.hosts) != &crowd) {
            refill(queue, now);
            return;
        }
        add_quanta(queue, 1, 1);
        crowd.push(queue);
    }

    void surrender_member(Crowd& crowd) {
        if (crowd.size == 0) return;
        new_flows_.push(crowd.pop());
        new_flows_.push(crowd);
    }

    const TinParameters& parameters_;
    FlowTable& table_;
    IntrusiveQueue<FlowQueue> new_flows_;
    std::uint64_t length_ = 0;  ///< of all its queues together
    Instant last_served_;
    Crowd* payer_ = nullptr;  ///< the crowd of the queue that is being served
    Crowds crowds_;
    FlowStates states_;
    Calendar old_flows_;
};

}  // namespace cakewire::queue::cake
