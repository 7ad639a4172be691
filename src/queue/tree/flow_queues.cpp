#include "flow_queues.hpp"

namespace cakewire::queue::tree {
namespace {

using cake::FlowState;

constexpr auto full_frame = static_cast<std::int32_t>(wire::full_frame_bytes);
/// The bytes by which a host's new flows may run ahead of its share.
constexpr std::int32_t overdraft = 2 * full_frame;
/// A host that has more flows than this has a great many.
constexpr std::uint32_t ordinary_flows = 16;

/// How long an empty queue is worth keeping for its flow.
Duration rest_of(const Queue& queue) { return queue.cobalt.is_engaged() ? FlowQueues::longest_rest : 100ms; }

void list_as_old(Tin& tin, Queue& queue) {
    queue.state = FlowState::bulk;
    if (queue.host->old_flows.empty()) tin.hosts.push(*queue.host);
    queue.host->old_flows.push(queue);
}

void unlist(Tin& tin, Queue& queue) {
    if (queue.state == FlowState::sparse) {
        tin.new_flows.erase(queue);
        --queue.host->new_flows;
        return;
    }
    queue.host->old_flows.erase(queue);
    if (queue.host->old_flows.empty()) tin.hosts.erase(*queue.host);
}

// A flow that has spent its deficit must sit out a round, or it could stay new for ever by sending one packet
// at a time. A host pays for its new flows, and cannot fill the list with them.
void list_on_arrival(Tin& tin, Queue& queue, bool has_host_fairness, std::int32_t quantum) {
    const auto packets_to_sit_out = static_cast<std::int32_t>(queue.rests_until - tin.served);
    if (tin.queues == 1 || packets_to_sit_out <= 0 || queue.state == FlowState::unused)
        queue.deficit = quantum;
    Host& host = *queue.host;
    const bool host_allows =
        !has_host_fairness || (host.new_flows < ordinary_flows && host.deficit > -overdraft);
    if (queue.deficit <= 0 || !host_allows) {
        list_as_old(tin, queue);
        return;
    }
    queue.state = FlowState::sparse;
    tin.new_flows.push(queue);
    ++host.new_flows;
}

void move_to_other_end(Tin& tin, Queue& queue) {
    unlist(tin, queue);
    if (queue.host->longest == &queue) queue.host->longest = nullptr;
    queue.host->buffers -= static_cast<std::uint32_t>(queue.volume.buffers);
    std::swap(queue.host, queue.other_end);
    queue.host->buffers += static_cast<std::uint32_t>(queue.volume.buffers);
    list_as_old(tin, queue);
}

/// Gives the front of the ring its next quantum, and sends it to the back. One that is alone owes nobody.
template <typename Member>
void refill_front(Ring<Member>& ring, std::int32_t quantum) {
    std::int32_t& deficit = ring.front().deficit;
    deficit = ring.has_only_one() ? quantum : deficit + quantum;
    ring.rotate();
}

Queue& first_queue_of(const Tin& tin) {
    return tin.hosts.empty() ? tin.new_flows.front() : tin.hosts.front().old_flows.front();
}

}  // namespace

QueueKey FlowQueues::key_of(const wire::Packet& packet, std::uint8_t tin, FlowMode mode) const {
    if (packet.is_ip() && mode >= FlowMode::flows) [[likely]]
        return {packet.flow_hash, tin, mode, true};
    // Upkeep has its own queue in every mode. All subscribers' ARP has one `flow_hash`, and would be one
    // chain.
    if (!packet.is_plain_data()) return {hash_(packet.subscriber(), packet.flow_hash), tin, mode, false};
    const wire::HostKeys hosts = hosts_that_name_queue(packet.hosts(direction_), mode);
    return {hash_(packet.subscriber(), hosts.source, hosts.destination, 1), tin, mode, false};
}

Queue* FlowQueues::find(SubscriberId owner, QueueKey key) const {
    return queues_.find(key.hash,
                        [&](const Queue& queue) { return queue.owner == owner && queue.tin == key.tin; });
}

// Each pass reads what the one before has fetched, so the misses of a whole batch overlap.
void FlowQueues::preload_flows(std::span<const std::uint32_t> hashes) const {
    std::array<const Queue*, longest_batch> room;
    const std::span queues = std::span{room}.first(hashes.size());
    for (std::size_t index = 0; index < hashes.size(); ++index)
        queues[index] = queues_.first_in_chain(hashes[index]);
    for (const Queue* queue : queues) {
        if (queue != nullptr) preload(*queue, Queue::busy_bytes);
    }
    for (std::size_t index = 0; index < hashes.size(); ++index) {
        queues[index] = HashedPool<Queue>::likely_entry(queues[index], hashes[index]);
        if (queues[index] != nullptr) preload(*queues[index], Queue::busy_bytes);
    }
    for (const Queue* queue : queues) {
        if (queue == nullptr) continue;
        if (queue->packets.empty()) {
            Ring<Queue>::preload_neighbours(*queue);
        } else {
            preload(*queue->host);
            queue->packets.preload_ends();
        }
    }
}

bool FlowQueues::may_hold_flow_of(const wire::Packet& packet) const {
    const auto has_packets = [](const Queue& queue) { return !queue.packets.empty(); };
    return shared_queues_ != 0 || queues_.find(packet.flow_hash, has_packets) != nullptr;
}

Queue& FlowQueues::enqueue(Backlog& backlog, wire::Packet& packet, QueueKey key, std::int32_t quantum,
                           Instant now) {
    Queue& queue = open_queue(backlog.owner, key, now);
    if (queue.packets.empty()) {
        activate(backlog, queue, packet, key.mode);
        list_on_arrival(backlog.tins[key.tin], queue, key.mode > FlowMode::flows, quantum);
    }
    queue.packets.push(packet);
    queue.volume.add(packet);
    backlog.latest = &queue;
    Host& host = *queue.host;
    host.buffers += buffers_for(packet);
    backlog.length += buffers_for(packet);
    buffers_ += buffers_for(packet);
    if (host.longest == nullptr || queue.volume.bytes > host.longest->volume.bytes) host.longest = &queue;
    if (backlog.heaviest == nullptr || host.buffers > backlog.heaviest->buffers) backlog.heaviest = &host;
    return queue;
}

Queue& FlowQueues::open_queue(SubscriberId owner, QueueKey key, Instant now) {
    if (Queue* known = find(owner, key)) {
        if (!known->packets.empty()) return *known;
        if (now - known->emptied < rest_of(*known)) {
            resting_.erase(*known);
            return *known;
        }
        forget(*known);
    }
    // Using a stale queue again keeps the table's busy part small, and in the cache.
    if (!resting_.empty() &&
        (queues_.is_full() || now - resting_.front().emptied >= rest_of(resting_.front())))
        forget(resting_.front());
    Queue& queue = queues_.take();
    queues_.list(queue, key.hash);
    queue.owner = owner;
    queue.tin = key.tin % most_tins;
    queue.is_for_one_flow = key.is_for_one_flow;
    return queue;
}

void FlowQueues::forget(Queue& queue) {
    resting_.erase(queue);
    queues_.unlist(queue);
    queues_.give_back(queue);
}

void FlowQueues::activate(Backlog& backlog, Queue& queue, const wire::Packet& packet, FlowMode mode) {
    const wire::HostKeys hosts = packet.hosts(direction_);
    const Host::Key source{backlog.owner, hosts.source, queue.tin, true};
    const Host::Key destination{backlog.owner, hosts.destination, queue.tin, false};
    Tin& tin = backlog.tins[queue.tin];
    if (tin.queues == 1) {
        const Queue& first = first_queue_of(tin);
        list_host(*first.host);
        if (first.other_end != nullptr) list_host(*first.other_end);
    }
    queue.other_end = nullptr;
    if (mode == FlowMode::triple_isolate) {
        queue.host = &join_host(direction_ == Direction::up ? source : destination, tin);
        queue.other_end = &join_host(direction_ == Direction::up ? destination : source, tin);
        if (queue.other_end->load > queue.host->load) std::swap(queue.host, queue.other_end);
    } else if (mode > FlowMode::flows) {
        queue.host = &join_host(mode == FlowMode::dual_srchost ? source : destination, tin);
    } else {
        queue.host = &join_host({backlog.owner, 0, queue.tin, false}, tin);
    }
    ++tin.queues;
    backlog.busy_tins |= 1U << queue.tin;
    if (!queue.is_for_one_flow) ++shared_queues_;
}

// Most tins never have a second queue, and are spared the table's cache misses.
Host& FlowQueues::join_host(const Host::Key& key, const Tin& tin) {
    const auto is_wanted = [&](const Host& other) { return other.key == key; };
    Host* host = tin.queues == 0 ? nullptr : hosts_.find(hash_of(key), is_wanted);
    if (host == nullptr) {
        host = &hosts_.take();
        host->key = key;
        if (tin.queues != 0) list_host(*host);
    }
    ++host->load;
    return *host;
}

void FlowQueues::list_host(Host& host) {
    if (host.is_listed) return;
    host.is_listed = true;
    hosts_.list(host, hash_of(host.key));
}

void FlowQueues::leave_host(Backlog& backlog, Host& host) {
    --host.load;
    if (host.load != 0) return;
    if (backlog.heaviest == &host) backlog.heaviest = nullptr;
    if (host.is_listed) hosts_.unlist(host);
    hosts_.give_back(host);
}

Queue* FlowQueues::next_queue(Tin& tin, std::int32_t quantum, Run& run) {
    for (; run.has_steps(); run.spend_steps(Run::steps_in_a_miss / 2)) {
        if (!tin.new_flows.empty()) {
            Queue& queue = tin.new_flows.front();
            if (queue.deficit > 0) return &queue;
            unlist(tin, queue);
            list_as_old(tin, queue);
            continue;
        }
        Host& host = tin.hosts.front();
        if (host.deficit <= 0) {
            refill_front(tin.hosts, quantum);
            continue;
        }
        Queue& queue = host.old_flows.front();
        if (queue.deficit > 0) return &queue;
        // Small quanta would have each of a great many queues visited several times for a packet.
        refill_front(host.old_flows, host.load > ordinary_flows ? full_frame : quantum);
        if (queue.other_end != nullptr && queue.other_end->load > host.load) move_to_other_end(tin, queue);
    }
    return nullptr;
}

void FlowQueues::charge(Queue& queue, std::uint32_t cost) {
    const auto bytes = static_cast<std::int32_t>(cost);
    queue.deficit -= bytes;
    queue.host->deficit =
        std::max(queue.host->deficit, -overdraft - full_frame * int{ordinary_flows}) - bytes;
}

void FlowQueues::remove(Backlog& backlog, Queue& queue, wire::Packet& packet, Instant now) {
    queue.packets.erase(packet);
    ++backlog.tins[queue.tin].served;
    take_off(backlog, queue, {1, packet.frame_length, buffers_for(packet)}, now);
}

wire::PacketList FlowQueues::take_all(Backlog& backlog, Queue& queue, Instant now) {
    const wire::PacketList packets = std::exchange(queue.packets, {});
    take_off(backlog, queue, Volume{queue.volume}, now);
    return packets;
}

void FlowQueues::take_off(Backlog& backlog, Queue& queue, const Volume& volume, Instant now) {
    const auto buffers = static_cast<std::uint32_t>(volume.buffers);
    queue.volume.remove(volume);
    queue.host->buffers -= buffers;
    backlog.length -= buffers;
    buffers_ -= buffers;
    if (queue.packets.empty()) retire(backlog, queue, now);
}

void FlowQueues::retire(Backlog& backlog, Queue& queue, Instant now) {
    Tin& tin = backlog.tins[queue.tin];
    unlist(tin, queue);
    --tin.queues;
    if (tin.queues == 0) backlog.busy_tins &= ~(1U << queue.tin);
    if (!queue.is_for_one_flow) --shared_queues_;
    if (queue.host->longest == &queue) queue.host->longest = nullptr;
    leave_host(backlog, *queue.host);
    if (queue.other_end != nullptr) leave_host(backlog, *queue.other_end);

    queue.state = FlowState::decaying;
    queue.emptied = now;
    queue.rests_until = tin.served + (queue.deficit > 0 ? 1 : tin.queues + 1);
    resting_.push(queue);
}

Queue& FlowQueues::any_queue(const Backlog& backlog) {
    if (std::has_single_bit(backlog.busy_tins))
        return first_queue_of(backlog.tins[static_cast<unsigned>(std::countr_zero(backlog.busy_tins))]);
    return first_queue_of(*std::ranges::max_element(backlog.tins, {}, &Tin::queues));
}

// A flood's queues and hosts may be as short as anyone's, and come and go with each packet. What arrivals
// have shown is then just the latest arrival, so that counts only if it is longer than a queue of the flood.
Queue& FlowQueues::queue_to_drop_from(const Backlog& backlog) {
    Queue* chosen = &any_queue(backlog);
    const Host* host = chosen->host;
    if (backlog.heaviest != nullptr && backlog.heaviest->buffers > host->buffers) {
        host = backlog.heaviest;
        if (!host->old_flows.empty()) chosen = &host->old_flows.front();
    }
    const bool is_longer = host->longest != nullptr &&
                           (chosen->host != host || host->longest->volume.bytes > chosen->volume.bytes);
    return is_longer ? *host->longest : *chosen;
}

}  // namespace cakewire::queue::tree
