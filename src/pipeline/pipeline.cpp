#include "cakewire/pipeline/pipeline.hpp"

#include "cakewire/wire/rewrite.hpp"

namespace cakewire::pipeline {

Pipeline::Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity, Direction direction,
                   std::pmr::memory_resource* tables)
    : engine_{setup.queueing, seed, capacity, direction, tables},
      classifier_{Classifier::of(setup.classifier, direction, seed)},
      subscribers_{setup.subscribers, direction},
      wash_{setup.wash},
      direction_{direction},
      seed_{seed},
      tap_{direction, seed} {}

void Pipeline::enqueue(std::span<wire::Packet* const> packets, Instant now) {
    const bool has_samples = tap_.sample_arrivals(packets, !engine_.empty(), now);
    if (classifier_) {
        classify_and_enqueue(packets, now);
    } else {
        if (subscribers_.is_on()) subscribers_.label(packets, now);
        engine_.enqueue(packets, now);
    }
    if (has_samples) tap_.count_arrivals(packets, now);
    // Each arrival may have been deferred. Moving as many keeps a flood from outrunning the migration.
    if (engine_.is_migrating()) [[unlikely]]
        move_waiting_packets(packets.size(), now);
}

void Pipeline::find_subscriber(wire::Packet& packet, Instant now) {
    if (!subscribers_.is_on()) return;
    const wire::Address* behind_nat = classifier_ ? classifier_->address_behind_nat(packet, now) : nullptr;
    packet.set_subscriber(subscribers_.find(packet, behind_nat, now));
}

[[gnu::noinline]] void Pipeline::classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now) {
    classifier_->prefetch_flows(packets);
    if (subscribers_.is_on()) subscribers_.prefetch_for(packets);
    std::size_t queued = 0;
    std::size_t moves_left = moves_in_one_turn;
    for (std::size_t index = 0; index < packets.size(); ++index) {
        wire::Packet& packet = *packets[index];
        const bool is_due_for_change = classifier_->classify(packet, now);
        find_subscriber(packet, now);
        if (!is_due_for_change) [[likely]]
            continue;
        // A change that cannot be made now is still due at the flow's next packet.
        if (engine_.is_migrating() || moves_left == 0) continue;

        // The earlier packets of this burst have the old labels, and must move with the rest of their flow.
        engine_.enqueue(packets.subspan(queued, index - queued), now);
        queued = index;
        const wire::Packet before = packet;
        classifier_->reclassify(packet, now);
        find_subscriber(packet, now);
        engine_.move_flow(before, packet, now);
        moves_left -= move_waiting_packets(moves_left, now);
    }
    engine_.enqueue(packets.subspan(queued), now);
}

std::size_t Pipeline::dequeue(std::span<wire::Packet*> out, Instant now) {
    const std::uint64_t marks_before = engine_.marks();
    const std::size_t count = engine_.dequeue(out, now);
    if (count == 0) return 0;
    // Only the AQM, a rule and `wash` change a frame, so most bursts need no pass over their packets.
    if (engine_.marks() != marks_before || classifier_ || wash_.enabled || subscribers_.is_on()) {
        for (wire::Packet* packet : out.first(count)) {
            if (packet->leaving_class != packet->arriving_class || wash_.enabled) rewrite(*packet);
        }
    }
    tap_.on_departure(out.first(count), sense::PacketRecord::Event::sent, now);
    return count;
}

void Pipeline::rewrite(wire::Packet& packet) const {
    // A subscriber's own CAKE has washed the packets that took no lane, or has been told not to.
    const bool took_a_lane = packet.pass != wire::Pass::no || packet.tin == queue::Ledger::upkeep_tin;
    if (packet.subscriber() == wire::nobody || took_a_lane) wire::wash(packet, wash_);
    if (packet.leaving_class != packet.arriving_class) wire::write_traffic_class(packet);
}

PipelineUpdate Pipeline::prepare(const Setup& current, const Setup& wanted) {
    // Another classifier may give any waiting packet another queue.
    if (current.classifier != wanted.classifier) {
        return {wanted, engine_.prepare_replacement(wanted.queueing),
                Classifier::of(wanted.classifier, direction_, seed_)};
    }
    return {wanted, engine_.prepare(current.queueing, wanted.queueing,
                                    wanted.subscribers.handover_from(current.subscribers))};
}

PipelineUpdate Pipeline::prepare_discard(const Setup& current, queue::DropReason reason) {
    PipelineUpdate update{current, engine_.prepare_replacement(current.queueing)};
    update.engine.discard_as = reason;
    return update;
}

bool Pipeline::apply(PipelineUpdate& update, Instant now) {
    if (!update.is_in_force) {
        const bool is_ready = engine_.get_ready(update.engine, now);
        if (!is_ready) return false;
        if (update.classifier) classifier_.swap(*update.classifier);
        subscribers_.swap_settings(update.subscribers);
        engine_.apply(update.engine, now);
        wash_ = update.setup.wash;
        update.is_in_force = true;
    }
    return engine_.finish(update.engine, now);
}

std::size_t Pipeline::move_waiting_packets(std::size_t most, Instant now) {
    const auto relabel = [this, now](wire::Packet& packet) {
        packet.set_default_labels();
        if (classifier_) classifier_->label(packet, now);
        find_subscriber(packet, now);
    };
    return engine_.migrate(most, relabel, now);
}

}  // namespace cakewire::pipeline
