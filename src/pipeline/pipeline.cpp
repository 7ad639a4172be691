#include "cakewire/pipeline/pipeline.hpp"

#include "cakewire/wire/rewrite.hpp"

namespace cakewire::pipeline {

Pipeline::Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity, Direction direction)
    : engine_{setup.queueing, seed, capacity, direction},
      classifier_{Classifier::of(setup.classifier, direction, seed)},
      wash_{setup.wash},
      direction_{direction},
      seed_{seed},
      tap_{direction, seed} {}

void Pipeline::enqueue(std::span<wire::Packet* const> packets, Instant now) {
    const bool has_samples = tap_.sample_arrivals(packets, !engine_.empty(), now);
    if (classifier_) {
        classify_and_enqueue(packets, now);
    } else {
        engine_.enqueue(packets, now);
    }
    if (has_samples) tap_.count_arrivals(packets, now);
    // Each arrival may have been deferred. Moving as many keeps a flood from outrunning the migration.
    if (engine_.is_migrating()) [[unlikely]]
        move_waiting_packets(packets.size(), now);
}

[[gnu::noinline]] void Pipeline::classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now) {
    classifier_->prefetch_flows(packets);
    std::size_t queued = 0;
    std::size_t moves_left = moves_in_one_turn;
    for (std::size_t index = 0; index < packets.size(); ++index) {
        wire::Packet& packet = *packets[index];
        const bool is_due_for_change = classifier_->classify(packet, now);
        if (!is_due_for_change) [[likely]]
            continue;
        // A change that cannot be made now is still due at the flow's next packet.
        if (engine_.is_migrating() || moves_left == 0) continue;

        // The earlier packets of this burst have the old labels, and must move with the rest of their flow.
        engine_.enqueue(packets.subspan(queued, index - queued), now);
        queued = index;
        const wire::Packet before = packet;
        classifier_->reclassify(packet, now);
        engine_.move_flow(before, packet);
        moves_left -= move_waiting_packets(moves_left, now);
    }
    engine_.enqueue(packets.subspan(queued), now);
}

std::size_t Pipeline::dequeue(std::span<wire::Packet*> out, Instant now) {
    const std::uint64_t marks_before = engine_.marks();
    const std::size_t count = engine_.dequeue(out, now);
    if (count == 0) return 0;
    // Only the AQM, a rule and `wash` change a frame, so most bursts need no pass over their packets.
    if (engine_.marks() != marks_before || classifier_ || wash_.enabled) {
        for (wire::Packet* packet : out.first(count)) {
            if (packet->leaving_class != packet->arriving_class || wash_.enabled) rewrite(*packet);
        }
    }
    tap_.on_departure(out.first(count), sense::PacketRecord::Event::sent, now);
    return count;
}

void Pipeline::rewrite(wire::Packet& packet) const {
    constexpr unsigned non_queue_building = 45;
    const bool is_spared = wash_.keep_nqb && wire::dscp_of(packet.leaving_class) == non_queue_building;
    if (wash_.enabled && !is_spared)
        packet.leaving_class = wire::traffic_class(0, wire::ecn_of(packet.leaving_class));
    if (packet.leaving_class != packet.arriving_class) wire::write_traffic_class(packet);
}

PipelineUpdate Pipeline::prepare(const Setup& current, const Setup& wanted) {
    if (current.classifier == wanted.classifier)
        return {wanted, engine_.prepare(current.queueing, wanted.queueing)};
    // Another classifier may give any waiting packet another queue.
    return {wanted, engine_.prepare_replacement(wanted.queueing),
            Classifier::of(wanted.classifier, direction_, seed_)};
}

PipelineUpdate Pipeline::prepare_discard(const Setup& current, queue::DropReason reason) {
    PipelineUpdate update{current, engine_.prepare_replacement(current.queueing)};
    update.engine.discard_as = reason;
    return update;
}

bool Pipeline::apply(PipelineUpdate& update, Instant now) {
    const bool replaces_discipline = update.engine.discipline != nullptr;
    if (!update.is_in_force) {
        if (replaces_discipline && engine_.is_migrating()) return false;
        if (update.classifier) classifier_.swap(*update.classifier);
        engine_.apply(update.engine, now);
        wash_ = update.setup.wash;
        update.is_in_force = true;
    }
    return !replaces_discipline || !engine_.uses_retired_discipline();
}

std::size_t Pipeline::move_waiting_packets(std::size_t most, Instant now) {
    const auto relabel = [this, now](wire::Packet& packet) {
        packet.set_default_labels();
        if (classifier_) classifier_->label(packet, now);
    };
    return engine_.migrate(most, relabel, now);
}

}  // namespace cakewire::pipeline
