#include "cakewire/queue/engine.hpp"

namespace cakewire::queue {
namespace {

std::shared_ptr<const Roster> shared_roster_of(const Settings& settings) {
    const auto* tree = std::get_if<TreeSettings>(&settings.discipline);
    return tree == nullptr ? nullptr : tree->roster;
}

}  // namespace

Engine::Engine(const Settings& settings, std::uint64_t seed, ByteSize capacity, Direction direction,
               std::pmr::memory_resource* tables)
    : egress_{seed, direction, capacity, tables},
      roster_{shared_roster_of(settings)},
      discipline_{make_discipline(egress_, settings, seed)},
      seed_{seed} {
    configure(settings, Instant{});
}

std::size_t Engine::dequeue(std::span<wire::Packet*> out, Instant now) {
    if (egress_.ledger.empty()) return 0;
    if (egress_.not_before) [[unlikely]] {
        if (now < *egress_.not_before) return 0;
        // The link was idle while the scheduler waited.
        wake(*egress_.not_before);
    }
    const Instant floor = now - Shaper::longest_catch_up;
    if (egress_.shaper.next_due() < floor) {
        if (rate_.limited()) stalled_ += floor - egress_.shaper.next_due();
        forfeit_before(floor);
    }
    const std::size_t count = discipline_->dequeue(out, now);

    // A wait for the shaper counts once, as it begins, however often the engine is polled.
    if (count != 0 && !egress_.ledger.empty() && !egress_.shaper.due(now)) ++overlimits_;
    return count;
}

void Engine::forfeit_before(Instant floor) {
    egress_.shaper.forfeit_before(floor);
    discipline_->forfeit_before(floor);
}

EngineUpdate Engine::prepare(const Settings& current, const Settings& wanted, Handover handover) {
    if (!have_same_queues(current.discipline, wanted.discipline)) return prepare_replacement(wanted);
    EngineUpdate update{.settings = wanted, .discipline = nullptr, .roster = shared_roster_of(wanted)};
    if (wanted.roster() != current.roster() || handover.is_needed())
        update.roster_change =
            RosterChange::between(*current.roster(), *wanted.roster(), std::move(handover));
    return update;
}

EngineUpdate Engine::prepare_replacement(const Settings& settings, DisciplineFactory factory) {
    return {.settings = settings,
            .discipline = factory(egress_, settings, seed_),
            .roster = shared_roster_of(settings)};
}

bool Engine::get_ready(EngineUpdate& update, Instant now) {
    if (update.moves_packets() && is_migrating()) return false;
    if (!update.roster_change) return true;
    if (egress_.not_before) wake(now);
    return discipline_->roster_follower()->get_ready(*update.roster_change, now);
}

void Engine::apply(EngineUpdate& update, Instant now) {
    roster_.swap(update.roster);
    if (update.discipline) {
        discipline_.swap(update.discipline);
        migration_.begin(*update.discipline, update.discard_as);
    } else if (update.roster_change && update.moves_packets()) {
        migration_.begin(discipline_->roster_follower()->begin_handover(*update.roster_change), std::nullopt);
    }
    configure(update.settings, now);
}

bool Engine::finish(EngineUpdate& update, Instant now) {
    if (update.roster_change) {
        if (egress_.not_before) wake(now);
        const bool is_retuned = discipline_->roster_follower()->retune(*update.roster_change, now);
        if (!is_retuned) return false;
    }
    return !update.moves_packets() || !migration_.uses_retired_discipline();
}

void Engine::move_flow(const wire::Packet& before, const wire::Packet& after, Instant now) {
    migration_.begin(discipline_->withdraw_flow(before, after, now), after);
}

std::size_t Engine::migrate(std::size_t steps, const Relabel& relabel, Instant now) {
    if (egress_.not_before) wake(now);
    return migration_.advance(steps, *discipline_, relabel, now);
}

void Engine::configure(const Settings& settings, Instant now) {
    if (egress_.not_before) wake(now);
    rate_ = settings.shaper.bandwidth;
    egress_.framing = Framing{settings.shaper};
    egress_.memory_limit = std::min(memory_limit(settings), egress_.capacity);
    egress_.ledger.set_roster(roster_.get());
    egress_.shaper.configure(rate_, settings.shaper.ingress, now);
    egress_.upkeep.configure(rate_, now);
    egress_.passing.configure(rate_, egress_.memory_limit);
    discipline_->configure(settings, now);
}

Stats Engine::stats() const {
    Stats stats;
    stats.rate = rate_;
    stats.overlimits = overlimits_;
    stats.stalled = stalled_;
    stats.memory_limit = egress_.memory_limit;
    egress_.ledger.report(stats, egress_.framing);
    discipline_->report(stats);
    return stats;
}

}  // namespace cakewire::queue
