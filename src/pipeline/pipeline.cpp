#include "cakewire/pipeline/pipeline.hpp"

#include "cakewire/wire/rewrite.hpp"

namespace cakewire::pipeline {

Pipeline::Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity, Direction direction)
    : engine_{setup.queueing, seed, capacity, direction},
      classifier_{Classifier::of(setup.classifier, direction, seed)},
      direction_{direction},
      seed_{seed},
      tap_{direction, seed} {
    wash_ = setup.wash;
}

void Pipeline::enqueue(std::span<wire::Packet* const> packets, Instant now) {
    tap_.on_arrival(packets, now);
    classifier_ ? classify_and_enqueue(packets, now) : engine_.enqueue(packets, now);
}

[[gnu::noinline]] void Pipeline::classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now) {
    std::size_t queued = 0;
    for (std::size_t index = 0; index < packets.size(); ++index) {
        if (!classifier_->classify(*packets[index], now)) [[likely]]
            continue;
        // The flow takes its waiting packets with it, or this one could overtake them.
        engine_.enqueue(packets.subspan(queued, index - queued), now);
        queued = index;
        const wire::Packet before = *packets[index];
        classifier_->reclassify(*packets[index], now);
        engine_.refile(
            before, [this, now](wire::Packet& packet) { relabel(packet, now); }, now);
    }
    engine_.enqueue(packets.subspan(queued), now);
}

std::size_t Pipeline::dequeue(std::span<wire::Packet*> out, Instant now) {
    const std::size_t count = engine_.dequeue(out, now);
    for (wire::Packet* packet : out.first(count)) {
        if (packet->leaving_class != packet->arriving_class || wash_.enabled) rewrite(*packet);
    }
    if (count != 0) tap_.on_departure(out.first(count), sense::PacketRecord::Event::sent, now);
    return count;
}

void Pipeline::rewrite(wire::Packet& packet) const {
    constexpr unsigned non_queue_building = 45;
    unsigned dscp = wire::dscp_of(packet.leaving_class);
    if (wash_.enabled && !(wash_.keep_nqb && dscp == non_queue_building)) dscp = 0;
    packet.leaving_class = wire::traffic_class(dscp, wire::ecn_of(packet.leaving_class));
    if (packet.leaving_class != packet.arriving_class) wire::write_traffic_class(packet);
}

PipelineUpdate Pipeline::prepare(const Setup& current, const Setup& wanted) {
    if (current.classifier == wanted.classifier)
        return {wanted, engine_.prepare(current.queueing, wanted.queueing)};
    return {wanted, engine_.prepare_empty(wanted.queueing),
            Classifier::of(wanted.classifier, direction_, seed_)};
}

void Pipeline::apply(PipelineUpdate& change, Instant now) {
    if (change.classifier) classifier_.swap(*change.classifier);
    engine_.apply(change.queues, now, [this, now](wire::Packet& packet) { relabel(packet, now); });
    wash_ = change.setup.wash;
}

void Pipeline::relabel(wire::Packet& packet, Instant now) {
    packet.set_default_labels();
    if (classifier_) classifier_->label(packet, now);
}

}  // namespace cakewire::pipeline
