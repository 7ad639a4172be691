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

    /// What every new flow gets, while there are no old ones to share with. Arrivals do not change that.
    [[nodiscard]] std::optional<std::int32_t> undivided_quantum() const {
        if (states_.hosts().old_queues() > 1) return std::nullopt;
        return static_cast<std::int32_t>(parameters_.quantum);
    }

    /// A shorter way than enqueue() for a decaying queue, while the quantum is undivided.
    void wake(FlowQueue& queue, wire::Packet& packet, std::int32_t quantum) {
        queue.hosts = table_.hosts_of(packet);
        FlowStates::wake(queue);
        queue.deficit = quantum;
        new_flows_.push(queue);
        length_ += FlowQueue::length_of(packet);
        table_.push_first(queue, packet);
    }

    /// Call this before next_queue(). All the calls of one turn count as one.
    void begin_service(Instant now) {
        if (now == last_served_) [[likely]]
            return;
        last_served_ = now;
        states_.decay_one(parameters_.cobalt, now);
    }

    [[nodiscard]] bool has_crowds() const { return crowds_.any(); }

    /// The queue to serve, which holds a packet and has a deficit to spend. Returns null if the run's steps
    /// ran out first, or a crowd has opened. The tin must have a packet, and no crowd.
    FlowQueue* next_queue(Run& run, Instant now) {
        for (; run.has_steps(); run.spend_steps(1)) {
            IntrusiveQueue<FlowQueue>& list = list_to_serve();
            FlowQueue& queue = list.front();
            if (queue.deficit <= 0) [[unlikely]] {
                refill(list.pop(), now);
                if (has_crowds()) break;
            } else if (queue.packets.empty()) {
                states_.retire(list.pop(), parameters_.cobalt, now);
            } else {
                return &queue;
            }
        }
        return nullptr;
    }

    /// A shorter way to serve a link that is not congested. There most queues are new, hold one packet that
    /// has hardly waited, and retire once it is sent. This stops at the first queue that needs more, and
    /// leaves the run's last packet to the usual way.
    [[gnu::flatten, gnu::noinline]] Stretch send_lone_packets(std::span<wire::Packet*> room,
                                                              std::uint64_t bytes_due,
                                                              const Framing& shared_framing, Instant now) {
        // Copies stay in registers, while members are read again after each write to a queue.
        const CobaltParameters cobalt = parameters_.cobalt;
        const Instant earliest_good_arrival = now - cobalt.longest_good_sojourn;
        const Framing framing = shared_framing;
        IntrusiveQueue<FlowQueue> flows = new_flows_;
        std::uint64_t length_left = length_;
        std::size_t count = 0;
        std::uint64_t total_cost = 0;
        std::uint32_t last_cost = 0;
        for (; count < room.size() && !flows.empty() && flows.front().has_lone_packet(); ++count) {
            FlowQueue& queue = flows.front();
            wire::Packet& packet = queue.packets.front();
            const bool is_ordinary = packet.segments == 1 && packet.frame_length < buffer_room_bytes;
            if (!is_ordinary || packet.arrival < earliest_good_arrival) break;
            const std::uint32_t cost = framing.cost_of_length(framing.counted_length(packet));
            const bool retires =
                queue.deficit > static_cast<std::int32_t>(cost) && queue.length != length_left;
            if (!retires || total_cost + cost >= bytes_due || !queue.cobalt.pass_if_calm(false, cobalt, now))
                break;
            length_left -= queue.length;
            total_cost += cost;
            last_cost = cost;
            room[count] = &packet;
            FlowTable::pop_lone_packet(queue);
            states_.retire_after_sending(flows.pop());
        }
        new_flows_ = flows;
        const std::uint64_t length_sent = std::exchange(length_, length_left) - length_left;
        return {{.packets = count, .bytes = FlowQueue::bytes_in(length_sent, count), .buffers = count},
                total_cost,
                last_cost};
    }

    /// A queue that may send, and the crowd, if any, that pays for its packet too.
    struct Turn {
        FlowQueue* queue = nullptr;
        Crowd* crowd = nullptr;
    };

    /// As next_queue(), for a tin that may have crowds.
    Turn next_turn(Run& run, Instant now);

    /// For `ingress`, where a packet that the memory limit drops has already used its host's share. No flood
    /// of those may shut the host out for long.
    void charge_overflow(const FlowQueue& queue, std::uint32_t cost) {
        Crowd* crowd = crowd_of(queue.hosts);
        if (crowd != nullptr && can_afford_more(*crowd)) crowd->deficit -= static_cast<std::int32_t>(cost);
    }

    /// For when the memory is nearly full. The search for the longest queue will then count this one's host
    /// as a whole, however thinly its backlog is spread.
    void weigh_by_host(FlowQueue& queue) {
        // A queue that was empty may have changed hands.
        if (queue.is_weighed && &queue.packets.front() != &queue.packets.back()) return;
        queue.is_weighed = true;
        const HostFairness& hosts = states_.hosts();
        table_.set_weight(
            queue, is_in_old_list(queue.state) ? hosts.load(table_.extras(queue)) : hosts.load(queue.hosts));
    }

    wire::Packet& pop(FlowQueue& queue) {
        wire::Packet& packet = table_.pop(queue);
        length_ -= FlowQueue::length_of(packet);
        return packet;
    }

    /// A shorter way than run_aqm() for a packet that has hardly waited. Returns false if that way is needed.
    bool pass_if_calm(FlowQueue& queue, const wire::Packet& packet, Instant now) const {
        const bool may_be_late = now - packet.arrival > parameters_.cobalt.longest_good_sojourn;
        return queue.cobalt.pass_if_calm(may_be_late, parameters_.cobalt, now);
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

    void activate(FlowQueue& queue, wire::HostKeys hosts) {
        queue.hosts = hosts;
        states_.set(queue, FlowState::sparse);
        queue.deficit = 0;
        add_quanta(queue, 1, first_divisor(hosts));
        new_flows_.push(queue);
    }

    /// A crowd's new flow gets a whole quantum, since the crowd pays for what it sends.
    [[nodiscard]] std::uint32_t first_divisor(wire::HostKeys hosts) const {
        if (states_.hosts().old_queues() <= 1 || crowd_of(hosts) != nullptr) return 1;
        return states_.hosts().divisor(states_.hosts().load(hosts));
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
        queue.is_weighed = false;
        if (queue.state == FlowState::sparse)
            states_.set(queue, queue.packets.empty() ? FlowState::sparse_wait : FlowState::bulk);
        return states_.hosts().load(table_.extras(queue));
    }

    /// Gives more quanta to a queue that has spent its deficit, and schedules it as many rounds ahead.
    [[gnu::noinline]] void refill(FlowQueue& queue, Instant now) {
        HostFairness& hosts = states_.hosts();
        const std::uint32_t load = count_as_old(queue);
        if (load >= parameters_.least_harmful_load && load > HostFairness::highest_ordinary_load)
            [[unlikely]] {
            if (Crowd* crowd = gather_crowd(queue.hosts, load, now)) {
                crowd->push(queue);
                return;
            }
        }
        const std::uint32_t divisor = hosts.divisor(load);
        unsigned rounds = rounds_to_skip(queue, divisor);
        add_quanta(queue, rounds, divisor);

        const bool is_paced =
            hosts.needs_pacing(load, parameters_.least_harmful_load, parameters_.cobalt.interval, now);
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

    // Crowds. See crowds.cpp.

    /// Returns null if a flow between these hosts belongs to no crowd.
    [[nodiscard]] Crowd* crowd_of(wire::HostKeys hosts) const {
        if (!has_crowds()) [[likely]]
            return nullptr;
        return crowds_.find(states_.hosts().busier_of(hosts));
    }

    /// The same, but opens a crowd if there is another host to protect. A host that is alone is served just
    /// as in Linux, unless its new flows have piled up, since another host's may be among them.
    Crowd* gather_crowd(wire::HostKeys hosts, std::uint32_t load, Instant now);

    [[nodiscard]] bool new_flows_are_late(Instant now) const;

    [[nodiscard]] bool can_afford_more(const Crowd& crowd) const {
        return crowd.deficit > -parameters_.crowd_overdraft;
    }

    // Each of the next two gives a turn to the front of the list, or else moves something on.

    Turn step_beside_crowds(IntrusiveQueue<FlowQueue>& list, Instant now);

    /// A crowd's queues take turns of a whole quantum each.
    Turn step_in_crowd(IntrusiveQueue<FlowQueue>& list, Instant now);

    /// A queue leaves its crowd once its host is much less busy, or is no longer the busier of its two.
    void refill_member(Crowd& crowd, FlowQueue& queue, Instant now);

    void surrender_member(Crowd& crowd);

    const TinParameters& parameters_;
    FlowTable& table_;
    IntrusiveQueue<FlowQueue> new_flows_;
    std::uint64_t length_ = 0;  ///< of all its queues together
    Instant last_served_;
    Crowds crowds_;
    FlowStates states_;
    Calendar old_flows_;
};

}  // namespace cakewire::queue::cake
