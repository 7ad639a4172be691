#include "subscriber_cakes.hpp"

#include "../cake/ack_filter.hpp"
#include "../cake/parameters.hpp"

namespace cakewire::queue::tree {
namespace {

float nanoseconds_per_byte_at(Rate rate) {
    return rate.limited() ? 8e9F / static_cast<float>(rate.bits_per_second) : 0;
}

Duration time_of(std::uint32_t bytes, float nanoseconds_per_byte) {
    return Duration{static_cast<Duration::rep>(static_cast<float>(bytes) * nanoseconds_per_byte)};
}

cake::CobaltParameters cobalt_at(float nanoseconds_per_byte, const Profile& profile) {
    return cake::CobaltParameters::of(profile.rtt, time_of(wire::full_frame_bytes, nanoseconds_per_byte));
}

std::int32_t quantum_at(float nanoseconds_per_byte) {
    const float bytes_per_second = 1e9F / std::max(nanoseconds_per_byte, 1.0F);
    return static_cast<std::int32_t>(cake::quantum_of(static_cast<std::uint64_t>(bytes_per_second)));
}

/// The highest tin that is under its threshold, or else the one that will be first.
std::size_t pick_tin(const Backlog& backlog, Instant now) {
    std::size_t soonest = std::bit_width(backlog.busy_tins) - 1;
    for (std::size_t tin = soonest + 1; tin-- > 0;) {
        if ((backlog.busy_tins >> tin & 1U) == 0) continue;
        if (backlog.tins[tin].due <= now) return tin;
        if (backlog.tins[tin].due < backlog.tins[soonest].due) soonest = tin;
    }
    return soonest;
}

}  // namespace

void SubscriberCake::configure(const Profile& wanted) {
    // What was measured under a lower cap would keep the targets long.
    if (wanted.cap != profile.cap && empty()) rate = {};
    profile = wanted;
    cap_nanoseconds_per_byte = nanoseconds_per_byte_at(wanted.cap);
}

SubscriberCakes::SubscriberCakes(Egress& egress, std::size_t most_packets, std::uint64_t seed)
    : egress_{egress}, queues_{egress, most_packets, seed} {
    constexpr Rate any_rate{1'000'000'000};
    for (std::size_t mode = 0; mode < layouts_.size(); ++mode) {
        const auto parameters =
            cake::Parameters::of({.bandwidth = any_rate}, {.tins = static_cast<TinMode>(mode)});
        TinLayout& layout = layouts_[mode];
        layout.tin_of_dscp = parameters.tin_of_dscp;
        // While a subscriber changes its mode, packets wait in tins that the new one lacks.
        layout.slowness.fill(1);
        for (std::size_t tin = 0; tin < parameters.tin_count; ++tin) {
            layout.slowness[tin] =
                nanoseconds_per_byte_at(parameters.tins[tin].threshold) / nanoseconds_per_byte_at(any_rate);
        }
    }
}

void SubscriberCakes::set_link(const ShaperSettings& shaper) {
    link_nanoseconds_per_byte_ = nanoseconds_per_byte_at(shaper.bandwidth);
    link_is_ingress_ = shaper.ingress;
}

// A subscriber that never has to wait seems infinitely fast, so the caps bound what is measured.
float SubscriberCakes::nanoseconds_per_byte(const SubscriberCake& cake) const {
    return std::max(
        {cake.rate.nanoseconds_per_byte(), cake.cap_nanoseconds_per_byte, link_nanoseconds_per_byte_});
}

QueueKey SubscriberCakes::key_of(const wire::Packet& packet, const Profile& profile) const {
    return queues_.key_of(packet, layout_of(profile).tin_of_dscp[packet.tin_dscp], profile.flows);
}

Queue& SubscriberCakes::enqueue(SubscriberCake& cake, wire::Packet& packet, QueueKey key, Instant now) {
    if (cake.empty()) cake.rate.set_busy(now);
    Tin& tin = cake.tins[key.tin];
    // A tin saves up no time while it is idle.
    if (tin.queues == 0) tin.due = std::max(tin.due, now);
    return queues_.enqueue(cake, packet, key, quantum_at(nanoseconds_per_byte(cake, key.tin)), now);
}

wire::Packet* SubscriberCakes::take_redundant_ack(SubscriberCake& cake, Queue& queue, Instant now) {
    wire::Packet* redundant = cake::find_redundant_ack(queue, cake.profile.ack_filter);
    if (redundant != nullptr) queues_.remove(cake, queue, *redundant, now);
    return redundant;
}

SubscriberCakes::Departure SubscriberCakes::dequeue(SubscriberCake& cake, Run& run, Instant now) {
    const std::size_t number = pick_tin(cake, now);
    Tin& tin = cake.tins[number];
    const float per_byte = nanoseconds_per_byte(cake, number);
    Queue* queue = queues_.next_queue(tin, quantum_at(per_byte), run);
    if (queue == nullptr) return {};

    wire::Packet& packet = queue->packets.front();
    const bool survives = apply_aqm(cake, *queue, per_byte, now);
    const std::uint32_t cost = cake.profile.framing.cost(packet);
    if (survives || link_is_ingress_ || cake.profile.ingress) FlowQueues::charge(*queue, cost);
    queues_.remove(cake, *queue, packet, now);
    if (!survives) return {&packet, true};

    // A tin that is served beyond its threshold stays one packet ahead, and builds no debt.
    const Instant start = std::clamp(tin.due, now - Shaper::longest_catch_up - time_of(cost, per_byte), now);
    tin.due = std::max(tin.due, start + time_of(cost, per_byte));
    cake.rate.count(cost, now);
    wire::wash(packet, cake.profile.wash);
    return {&packet, false};
}

bool SubscriberCakes::apply_aqm(SubscriberCake& cake, Queue& queue, float tin_nanoseconds_per_byte,
                                Instant now) {
    const cake::CobaltParameters cobalt = cobalt_at(tin_nanoseconds_per_byte, cake.profile);
    wire::Packet& packet = queue.packets.front();
    const Duration sojourn = now - packet.arrival;
    // With `ingress` each flow raises the target, so that each can keep two packets in flight.
    const unsigned flows = link_is_ingress_ || cake.profile.ingress ? cake.tins[queue.tin].queues : 0;
    const bool above_target = sojourn > std::max(cobalt.longest_good_sojourn, 2 * flows * cobalt.frame_time);
    cake::AqmAction action =
        queue.cobalt.on_dequeue(above_target, packet.ecn_capable(), cobalt, egress_.random, now);

    const bool is_l4s = cake.profile.l4s && cake::L4s::applies_to(packet);
    if (is_l4s)
        action = cake::L4s{cobalt_at(nanoseconds_per_byte(cake), cake.profile)}.amend(action, packet, now);
    // A queue's last packet is always sent, since only a timeout could repair its loss.
    const bool is_last = queue.volume.packets == 1;
    if (action.drop && !is_last) return false;
    if (action.mark) egress_.ledger.mark(packet, packet.tin, is_l4s);
    if (!is_last) return true;
    queue.cobalt.on_empty(cobalt, queue.blue_changed, now);
    if (queue.cobalt.is_unresponsive()) cake.unresponsive_until = now + FlowQueues::longest_rest;
    return true;
}

// Dropping from the head tells the sender soonest.
wire::Packet& SubscriberCakes::take_on_overflow(SubscriberCake& cake, Instant now) {
    Queue& queue = FlowQueues::queue_to_drop_from(cake);
    wire::Packet& packet = queue.packets.front();
    queue.cobalt.on_overflow(cobalt_at(nanoseconds_per_byte(cake, queue.tin), cake.profile),
                             queue.blue_changed, now);
    queues_.remove(cake, queue, packet, now);
    if (queue.packets.empty()) queues_.forget(queue);
    return packet;
}

}  // namespace cakewire::queue::tree
