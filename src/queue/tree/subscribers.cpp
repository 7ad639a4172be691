#include "subscribers.hpp"

#include <cstring>

namespace cakewire::queue::tree {
namespace {

std::size_t most_open(const Roster& roster, std::size_t most_packets) {
    return std::min(most_packets, roster.room_for_listed() + (roster.has_unlisted() ? first_listed : 0));
}

/// As on a link, drops can take a third of the rate at most.
void allow_drops_for(Subscriber& subscriber, std::uint32_t sent_bytes) {
    subscriber.chargeable_drop_bytes =
        std::min(subscriber.chargeable_drop_bytes + sent_bytes / 2, 8 * wire::full_frame_bytes);
}

/// The packets that a ServiceRate remembers.
constexpr unsigned most_passes_counted = 16;

}  // namespace

Subscribers::Terms Subscribers::Terms::of(const Profile& profile, SiteId site) {
    const std::uint64_t rate = profile.cap.bits_per_second;
    const std::uint64_t time_per_byte =
        rate == 0 ? 0 : ((std::uint64_t{8'000'000'000} << fraction_bits) - 1) / rate + 1;
    return {time_per_byte, profile.framing, site, profile.wash};
}

Duration Subscribers::Terms::time_at_cap(std::uint32_t bytes) const {
    constexpr std::uint64_t just_under_one = (1U << fraction_bits) - 1;
    return Duration{static_cast<Duration::rep>((bytes * time_per_byte + just_under_one) >> fraction_bits)};
}

Subscribers::Subscribers(Egress& egress, Shares& shares, const Roster& roster, std::size_t most_packets,
                         std::uint64_t seed)
    : egress_{egress},
      shares_{shares},
      roster_{&roster},
      accounts_{roster.accounts->subscribers},
      cakes_{egress, most_packets, seed},
      records_(first_listed + roster.room_for_listed(), egress.tables),
      pool_(most_open(roster, most_packets), egress.tables),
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
    Record& record = records_[id];
    record.terms = {};
    if (record.open == nullptr) return;
    set_terms(open(id, now), now);
    record.cap_due = record.open->cap.clock.time();
}

void Subscribers::set_terms(Subscriber& subscriber, Instant now) {
    const Profile& profile = roster_->profile_of(subscriber.owner);
    subscriber.configure(profile);
    shares_.set_leaf(subscriber, roster_->member(subscriber.owner).site, profile, now);
}

Subscriber& Subscribers::open(SubscriberId id, Instant now) {
    Record& record = records_[id];
    if (record.open == nullptr) [[unlikely]]
        take_over_idle(id, now);
    if (record.passed_packets != 0) catch_up_with_passed(record);
    return *record.open;
}

[[gnu::noinline]] void Subscribers::take_over_idle(SubscriberId id, Instant now) {
    auto& subscriber = static_cast<Subscriber&>(idle_.front());
    idle_.rotate();
    slots_used_ = std::max<std::size_t>(slots_used_, slot_of(subscriber) + 1);
    if (subscriber.owner != wire::nobody) {
        Record& evicted = records_[subscriber.owner];
        evicted.open = nullptr;
        evicted.service = subscriber.seats[spare].time;
        evicted.site = shares_.site_of(subscriber);
    }
    subscriber.owner = id;
    subscriber.account = &account_of(id);
    subscriber.parent = nullptr;
    subscriber.tins = {};
    subscriber.rate = {};
    subscriber.unresponsive_until = {};
    subscriber.chargeable_drop_bytes = 0;
    Record& record = records_[id];
    record.open = &subscriber;
    set_terms(subscriber, now);
    subscriber.minimum.clock.set(now);
    // The cap may have risen since the time was noted.
    record.cap_due = std::min(record.cap_due, now + 2 * subscriber.cap.longest_catch_up);
    subscriber.cap.clock.set(record.cap_due);
    if (record.site == shares_.site_of(subscriber)) subscriber.seats[spare].time = record.service;
}

[[gnu::noinline]] void Subscribers::catch_up_with_passed(Record& record) {
    Subscriber& subscriber = *record.open;
    subscriber.cap.clock.set(record.cap_due);
    Shares::forgive(subscriber);
    allow_drops_for(subscriber, record.passed_bytes);
    if (record.passed_packets == most_passes_counted) {
        subscriber.rate = {};
    } else {
        subscriber.rate.count_unhindered(record.passed_packets, record.passed_bytes);
    }
    record.passed_bytes = 0;
    record.passed_packets = 0;
}

void Subscribers::preload_for(std::span<const SubscriberId> ids,
                              std::span<const std::uint32_t> flow_hashes) const {
    for (const SubscriberId id : ids) {
        preload(records_[id]);
        account_of(id).bytes.preload();
        if (id >= first_listed) preload(roster_->listed[id - first_listed]);
    }
    for (const SubscriberId id : ids) {
        const Record& record = records_[id];
        roster_->accounts->sites[roster_->member(id).site].drops.preload();
        if (record.open == nullptr) continue;
        preload<SubscriberCake>(*record.open, SubscriberCake::usual_bytes);
        longest_.preload_queue(slot_of(*record.open));
        if (record.may_pass) preload<Leaf>(*record.open, sizeof(Leaf));
    }
    cakes_.queues().preload_flows(flow_hashes);
    for (const SubscriberId id : ids) {
        const Subscriber* subscriber = records_[id].open;
        if (subscriber != nullptr && subscriber->empty()) Ring<Node>::preload_neighbours(*subscriber);
    }
}

Queue& Subscribers::enqueue(wire::Packet& packet, Instant now) {
    Subscriber& subscriber = open(packet.subscriber(), now);
    if (subscriber.empty()) {
        records_[subscriber.owner].may_pass = false;
        idle_.erase(subscriber);
        shares_.set_busy(subscriber, now);
    }
    Queue& queue = cakes_.enqueue(subscriber, packet, key_of(packet), now);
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
    account_of(subscriber.owner).backlog_bytes.subtract(packet.frame_length);
    longest_.update(slot_of(subscriber), subscriber);
    const std::uint32_t cost = subscriber.profile.framing.cost(packet);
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
    note_idle(subscriber, now);
}

void Subscribers::note_idle(Subscriber& subscriber, Instant now) {
    idle_.push(subscriber);
    has_tunnels_[slot_of(subscriber)] = 0;
    Record& record = records_[subscriber.owner];
    record.cap_due = subscriber.cap.clock.time();
    record.may_pass = now >= subscriber.unresponsive_until;
}

bool Subscribers::try_to_pass(wire::Packet& packet, Instant now) {
    const SubscriberId id = packet.subscriber();
    Record& record = records_[id];
    if (!may_pass(id, now)) return false;
    if (record.terms.site == no_site) [[unlikely]]
        record.terms = Terms::of(roster_->profile_of(id), roster_->member(id).site);
    const bool is_sent = shares_.try_to_send_through(record.terms.site, packet, now);
    if (!is_sent) return false;

    const std::uint32_t cost = record.terms.framing.cost(packet);
    const Duration used = record.terms.time_at_cap(cost);
    record.cap_due = std::max(record.cap_due, packet.arrival) + used;
    if (record.passed_packets < most_passes_counted) {
        ++record.passed_packets;
        record.passed_bytes = static_cast<std::uint16_t>(record.passed_bytes + cost);
    }
    Account& account = account_of(id);
    account.count_cap_used(used);
    account.count_unmarked(1, packet.frame_length, now - packet.arrival);
    account.backlog_bytes.subtract(packet.frame_length);
    wire::wash(packet, record.terms.wash);
    return true;
}

void Subscribers::charge_overtaking(const wire::Packet& packet, Instant now) {
    Subscriber& subscriber = open(packet.subscriber(), now);
    shares_.charge_passed(subscriber, packet, now);
    shares_.settle(subscriber, now);
    records_[subscriber.owner].cap_due = subscriber.cap.clock.time();
}

std::size_t Subscribers::preload_due(Instant now) const {
    Shares::Wheel::Nodes nodes;
    const std::size_t due = shares_.peek_at_wheel(nodes, now);
    std::array<const Subscriber*, std::tuple_size_v<Shares::Wheel::Nodes>> room;
    std::size_t count = 0;
    // The link's own leaf has no cap, so it is never on the wheel.
    for (const Node* node : std::span{nodes}.first(due)) {
        if (node->is_site) continue;
        room[count] = static_cast<const Subscriber*>(node);
        preload<SubscriberCake>(*room[count], SubscriberCake::usual_bytes);
        node->account->bytes.preload();
        preload(*node->parent);
        longest_.preload_queue(slot_of(*room[count]));
        ++count;
    }
    const std::span subscribers = std::span{room}.first(count);
    for (const Subscriber* subscriber : subscribers) {
        subscriber->parent->account->bytes.preload();
        preload(*subscriber->latest, sizeof(Queue));
    }
    for (const Subscriber* subscriber : subscribers) {
        const Queue& queue = *subscriber->latest;
        if (queue.packets.empty()) continue;
        preload(*queue.host, sizeof(Host));
        preload(queue.packets.front());
    }
    return due;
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
    longest_.update(slot_of(subscriber), subscriber);
    allow_drops_for(subscriber, cost);
    shares_.charge_sent(turn, *packet, cost, now);
    if (!turn.is_uncontested) {
        settle(subscriber, now);
        return;
    }
    shares_.end_uncontested_turn(subscriber, !subscriber.empty(), now);
    if (subscriber.empty()) note_idle(subscriber, now);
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
    Queue* queue = cakes_.queues().find(before.subscriber(), key_of(before));
    if (queue == nullptr || queue->packets.empty()) return {};
    const bool stays = after.subscriber() == before.subscriber() && after.pass == wire::Pass::no &&
                       after.lan_host == before.lan_host && key_of(after).tin == queue->tin;
    if (stays) return {};
    return {withdraw(*records_[queue->owner].open, *queue, now), !queue->is_for_one_flow};
}

}  // namespace cakewire::queue::tree
