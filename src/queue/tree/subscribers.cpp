#include "subscribers.hpp"

#include <cstring>

namespace cakewire::queue::tree {
namespace {

std::size_t most_open(const Roster& roster, std::size_t most_packets) {
    return std::min(most_packets, roster.room_for_listed() + (roster.has_unlisted() ? first_listed : 0));
}

}  // namespace

Subscribers::Subscribers(Egress& egress, Shares& shares, const Roster& roster, std::size_t most_packets,
                         std::uint64_t seed)
    : egress_{egress},
      shares_{shares},
      roster_{&roster},
      cakes_{egress, most_packets, seed},
      records_(first_listed + roster.room_for_listed()),
      pool_(most_open(roster, most_packets)),
      has_tunnels_(pool_.size()),
      longest_{pool_.size()} {
    for (Subscriber& subscriber : pool_) idle_.push(subscriber);
}

void Subscribers::configure(const ShaperSettings& shaper, const Roster& roster, std::uint64_t usual_buffers) {
    cakes_.set_link(shaper);
    roster_ = &roster;
    usual_buffers_ = usual_buffers;
}

void Subscribers::retune(SubscriberId id, Instant now) {
    Subscriber* subscriber = records_[id].open;
    if (subscriber == nullptr) return;
    const Profile& profile = roster_->profile_of(id);
    subscriber->configure(profile);
    shares_.set_leaf(*subscriber, roster_->member(id).site, profile, now);
}

Subscriber& Subscribers::open(SubscriberId id, Instant now) {
    Record& record = records_[id];
    if (record.open != nullptr) [[likely]]
        return *record.open;
    auto& subscriber = static_cast<Subscriber&>(idle_.front());
    idle_.rotate();
    slots_used_ = std::max<std::size_t>(slots_used_, slot_of(subscriber) + 1);
    if (subscriber.owner != wire::nobody) {
        records_[subscriber.owner] = {nullptr, subscriber.cap.clock.time(), subscriber.seats[spare].time,
                                      shares_.site_of(subscriber)};
    }
    subscriber.owner = id;
    subscriber.account = &roster_->accounts->subscribers[id];
    subscriber.parent = nullptr;
    subscriber.tins = {};
    subscriber.rate = {};
    subscriber.chargeable_drop_bytes = 0;
    record.open = &subscriber;
    retune(id, now);
    subscriber.minimum.clock.set(now);
    // The cap may have risen since the time was noted.
    subscriber.cap.clock.set(std::min(record.cap_due, now + 2 * subscriber.cap.longest_catch_up));
    if (record.site == shares_.site_of(subscriber)) subscriber.seats[spare].time = record.service;
    return subscriber;
}

QueueKey Subscribers::locate(const wire::Packet& packet) const {
    prefetch(&records_[packet.subscriber()]);
    const QueueKey key = cakes_.key_of(packet, roster_->profile_of(packet.subscriber()));
    cakes_.queues().prefetch_chain(key);
    return key;
}

void Subscribers::prefetch_for(SubscriberId id, QueueKey key) const {
    constexpr std::size_t cache_line_bytes = 64;
    cakes_.queues().prefetch_queue(key);
    prefetch(&roster_->accounts->subscribers[id]);
    const auto* open = reinterpret_cast<const std::byte*>(records_[id].open);
    if (open == nullptr) return;
    for (std::size_t offset = 0; offset < sizeof(Subscriber); offset += cache_line_bytes)
        prefetch(open + offset);
}

Queue& Subscribers::enqueue(wire::Packet& packet, QueueKey key, Instant now) {
    Subscriber& subscriber = open(packet.subscriber(), now);
    if (subscriber.empty()) {
        idle_.erase(subscriber);
        shares_.set_busy(subscriber, now);
    }
    Queue& queue = cakes_.enqueue(subscriber, packet, key, now);
    subscriber.account->backlog_bytes.add(packet.frame_length);
    if (subscriber.length > subscriber.bucket_top) longest_.update(slot_of(subscriber), subscriber);
    if (packet.is_tunnelled()) has_tunnels_[slot_of(subscriber)] = 1;
    return queue;
}

void Subscribers::enforce_limits(Queue& queue, const wire::Packet& arrival, Instant now) {
    Subscriber& subscriber = *records_[queue.owner].open;
    const Profile& profile = subscriber.profile;
    // A backlog that is left from a higher limit may stand, but not grow.
    const std::uint64_t most_buffers =
        std::max<std::uint64_t>(profile.most_buffers != 0 ? profile.most_buffers : usual_buffers_,
                                subscriber.length - buffers_for(arrival));
    if (profile.ack_filter != AckFilterMode::off && arrival.has_tcp_header()) {
        if (wire::Packet* redundant = cakes_.take_redundant_ack(subscriber, queue, now))
            drop(subscriber, *redundant, DropReason::ack_filter, now);
    }
    while (subscriber.length > most_buffers) drop_for_memory(subscriber, now);
}

Subscriber* Subscribers::longest(const wire::Packet* arrival, Instant now) {
    if (buffers() == 0) return nullptr;
    const Subscriber* likely = arrival == nullptr ? nullptr : records_[arrival->subscriber()].open;
    Subscriber& found = pool_[longest_.find(pool_, likely == nullptr ? 0 : slot_of(*likely), now)];
    return found.empty() ? nullptr : &found;
}

void Subscribers::drop_for_memory(Subscriber& subscriber, Instant now) {
    drop(subscriber, cakes_.take_on_overflow(subscriber, now), DropReason::memory_limit, now);
}

void Subscribers::drop(Subscriber& subscriber, wire::Packet& packet, DropReason reason, Instant now) {
    subscriber.account->backlog_bytes.subtract(packet.frame_length);
    const std::uint32_t cost = subscriber.framing.cost(packet);
    const bool is_charged = subscriber.profile.ingress && cost <= subscriber.chargeable_drop_bytes;
    if (is_charged) {
        subscriber.chargeable_drop_bytes -= cost;
        subscriber.charge_cap(packet, now);
    }
    if (is_charged || subscriber.empty()) settle(subscriber, now);
    egress_.drop(packet, packet.tin, reason, now);
}

void Subscribers::settle(Subscriber& subscriber, Instant now) {
    if (!subscriber.empty()) {
        shares_.settle(subscriber, now);
        return;
    }
    shares_.set_idle(subscriber, now);
    idle_.push(subscriber);
    has_tunnels_[slot_of(subscriber)] = 0;
}

void Subscribers::dequeue(Shares::Turn turn, Run& run, Instant now) {
    auto& subscriber = static_cast<Subscriber&>(*turn.leaf);
    const auto [packet, is_to_be_dropped] = cakes_.dequeue(subscriber, run, now);
    if (packet == nullptr) return;
    if (is_to_be_dropped) {
        drop(subscriber, *packet, DropReason::aqm, now);
        return;
    }
    const std::uint32_t cost = egress_.framing.cost(*packet);
    run.add(*packet, cost, packet->tin);
    subscriber.account->backlog_bytes.subtract(packet->frame_length);
    // As on a link, drops can take a third of the rate at most.
    subscriber.chargeable_drop_bytes =
        std::min(subscriber.chargeable_drop_bytes + cost / 2, 8 * wire::full_frame_bytes);
    shares_.charge_sent(turn, *packet, cost, now);
    settle(subscriber, now);
}

Subscriber* Subscribers::find_busy(SubscriberId id) const {
    Subscriber* subscriber = records_[id].open;
    return subscriber == nullptr || subscriber->empty() ? nullptr : subscriber;
}

Subscriber* Subscribers::next_busy() {
    constexpr int most_looked_at = 16;
    for (int look = 0; look < most_looked_at; ++look) {
        if (!pool_[cursor_].empty()) return &pool_[cursor_];
        cursor_ = (cursor_ + 1) % slots_used_;
    }
    return nullptr;
}

SubscriberId Subscribers::next_with_tunnels(std::size_t& cursor) const {
    // memchr() passes over the largest pool in a few microseconds.
    const void* flag = std::memchr(has_tunnels_.data() + cursor, 1, slots_used_ - cursor);
    if (flag == nullptr) return wire::nobody;
    cursor = static_cast<std::size_t>(static_cast<const std::uint8_t*>(flag) - has_tunnels_.data()) + 1;
    return pool_[cursor - 1].owner;
}

wire::PacketList Subscribers::withdraw(Subscriber& subscriber, Queue& queue, Instant now) {
    subscriber.account->backlog_bytes.subtract(queue.volume.bytes);
    const wire::PacketList packets = cakes_.queues().take_all(subscriber, queue, now);
    settle(subscriber, now);
    return packets;
}

wire::PacketList Subscribers::withdraw_any_queue(Subscriber& subscriber, Instant now) {
    return withdraw(subscriber, FlowQueues::any_queue(subscriber), now);
}

wire::Packet& Subscribers::withdraw_any_packet(Subscriber& subscriber, Instant now) {
    Queue& queue = FlowQueues::any_queue(subscriber);
    wire::Packet& packet = queue.packets.front();
    subscriber.account->backlog_bytes.subtract(packet.frame_length);
    cakes_.queues().remove(subscriber, queue, packet, now);
    settle(subscriber, now);
    return packet;
}

Withdrawal Subscribers::withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now) {
    Queue* queue = cakes_.queues().find(before.subscriber(), locate(before));
    if (queue == nullptr || queue->packets.empty()) return {};
    const bool stays = after.subscriber() == before.subscriber() && after.pass == wire::Pass::no &&
                       after.lan_host == before.lan_host && locate(after).tin == queue->tin;
    if (stays) return {};
    return {withdraw(*records_[queue->owner].open, *queue, now), !queue->is_for_one_flow};
}

}  // namespace cakewire::queue::tree
