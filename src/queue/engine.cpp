#include "cakewire/queue/engine.hpp"

#include "disciplines.hpp"

namespace cakewire::queue {
namespace {

std::unique_ptr<Discipline> make_discipline(Egress& egress, const Settings& settings, std::uint64_t seed) {
    if (std::holds_alternative<AfvqSettings>(settings.discipline)) return make_afvq(egress, settings, seed);
    if (std::holds_alternative<DrrLdsSettings>(settings.discipline))
        return make_drr_lds(egress, settings, seed);
    if (std::holds_alternative<FifoSettings>(settings.discipline)) return make_fifo(egress, settings, seed);
    return make_cake(egress, settings, seed);
}

/// Whether both put every packet in the same queue.
bool same_queues(const Settings& one, const Settings& other) {
    if (one.discipline.index() != other.discipline.index()) return false;
    if (const auto* cake = std::get_if<CakeSettings>(&one.discipline)) {
        const auto& wanted = std::get<CakeSettings>(other.discipline);
        return cake->tins == wanted.tins && cake->flows == wanted.flows && cake->queues == wanted.queues;
    }
    if (const auto* drr_lds = std::get_if<DrrLdsSettings>(&one.discipline)) {
        const auto& wanted = std::get<DrrLdsSettings>(other.discipline);
        return drr_lds->user_side == wanted.user_side && drr_lds->weights == wanted.weights;
    }
    return true;
}

/// On a tie `earlier` goes first.
wire::PacketList merged_by_arrival(wire::PacketList earlier, wire::PacketList later) {
    wire::PacketList all;
    while (!earlier.empty() && !later.empty()) {
        all.push(later.front().arrival < earlier.front().arrival ? later.pop() : earlier.pop());
    }
    all.splice(earlier);
    all.splice(later);
    return all;
}

/// A stable merge sort that allocates nothing. Run n holds 2^n packets, or none.
wire::PacketList sorted_by_arrival(wire::PacketList packets) {
    std::array<wire::PacketList, 32> runs{};
    while (!packets.empty()) {
        wire::PacketList carry;
        carry.push(packets.pop());
        std::size_t size = 0;
        for (; !runs[size].empty(); ++size) carry = merged_by_arrival(std::exchange(runs[size], {}), carry);
        runs[size] = carry;
    }
    for (const wire::PacketList& run : runs) packets = merged_by_arrival(run, packets);
    return packets;
}

}  // namespace

Engine::Engine(const Settings& settings, std::uint64_t seed, ByteSize capacity, Direction direction)
    : egress_{seed, direction},
      discipline_{make_discipline(egress_, settings, seed)},
      seed_{seed},
      capacity_{capacity} {
    configure(settings, Instant{});
}

std::size_t Engine::dequeue(std::span<wire::Packet*> out, Instant now) {
    if (egress_.ledger.empty()) return 0;
    const Instant floor = now - Shaper::longest_catch_up;
    if (egress_.shaper.next_due() < floor) forfeit_before(floor);
    const std::size_t count = discipline_->dequeue(out, now);

    // A wait counts once, as it begins, however often it is polled.
    if (count != 0 && !egress_.ledger.empty() && !egress_.shaper.due(now)) ++overlimits_;
    return count;
}

void Engine::forfeit_before(Instant floor) {
    egress_.shaper.forfeit_before(floor);
    discipline_->forfeit_before(floor);
}

void Engine::discard(EngineUpdate& change, DropReason reason, Instant now) {
    wire::PacketList packets = discipline_->surrender();
    while (!packets.empty()) egress_.ledger.drop(packets.pop(), reason);
    while (!egress_.upkeep.empty()) egress_.ledger.drop(egress_.upkeep.pop(), reason);
    apply(change, now);
}

EngineUpdate Engine::prepare_empty(const Settings& settings) {
    return {settings, make_discipline(egress_, settings, seed_)};
}

EngineUpdate Engine::prepare(const Settings& current, const Settings& wanted) {
    return {wanted, same_queues(current, wanted) ? nullptr : make_discipline(egress_, wanted, seed_)};
}

void Engine::apply(EngineUpdate& change, Instant now, const Relabel& relabel) {
    if (change.discipline) discipline_.swap(change.discipline);
    configure(change.settings, now);
    if (!change.discipline) return;
    // In order of arrival, so that flows which now share a queue take their turns as they came.
    const wire::PacketList backlog = sorted_by_arrival(change.discipline->surrender());
    if (relabel) backlog.for_each(relabel);
    discipline_->adopt(backlog, now);
}

void Engine::configure(const Settings& settings, Instant now) {
    rate_ = settings.shaper.bandwidth;
    egress_.framing = Framing{settings.shaper};
    egress_.memory_limit = std::min(memory_limit(settings), capacity_);
    egress_.shaper.configure(rate_, settings.shaper.ingress, now);
    egress_.upkeep.configure(rate_, now);
    discipline_->retune(settings, now);
}

Stats Engine::stats() const {
    Stats stats;
    stats.rate = rate_;
    stats.overlimits = overlimits_;
    stats.memory_limit = egress_.memory_limit;
    egress_.ledger.report(stats, egress_.framing);
    discipline_->report(stats);
    return stats;
}

}  // namespace cakewire::queue
