#include "cakewire/sense/autorate.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {

void Autorate::configure(const std::optional<AutorateSettings>& settings, Direction direction, Instant now) {
    std::optional<RateController>& controller = controllers_[direction];
    if (controller && controller->settings() == settings) return;
    if (settings) {
        controller.emplace(*settings, direction, now);
    } else {
        controller.reset();
    }
}

std::optional<Rate> Autorate::rate_under(const std::optional<AutorateSettings>& settings,
                                         Direction direction) const {
    if (!settings || settings->dry_run) return std::nullopt;
    const std::optional<RateController>& controller = controllers_[direction];
    if (controller && controller->settings() == settings) return controller->latest().rate;
    return settings->start;
}

Autorate::Decisions Autorate::step(Instant now) {
    const std::optional<LineReading> line = sensor_.read_for_steering(now);
    if (line) update_jitter(line->added);
    watch_for_blindness(now);
    if (search_ || needs_baseline(line, now)) return search_for_baseline(line, now);
    const auto is_futile = [](const auto& controller) { return controller && controller->cuts_are_futile(); };
    const bool path_changed = is_futile(controllers_.up) || is_futile(controllers_.down);
    if (path_changed) sensor_.write_off_delay(now);

    Decisions decisions{};
    for (const Direction direction : both_directions) {
        std::optional<RateController>& controller = controllers_[direction];
        if (!controller) continue;
        const Load& load = sensor_.load(direction);
        std::optional<Decision>& decision = decisions[direction];
        if (path_changed) {
            decision = controller->undo_cuts(Reason::path_changed, now);
            continue;
        }
        if (sensor_.standing_queue().is_beyond_cuts) {
            decision = controller->undo_cuts(Reason::unseen_traffic, now);
            // That queue would hide one of ours, so the rate climbs only to well under what has lately
            // crossed.
            if (decision || controller->latest().rate >= load.peak().times(0.85)) continue;
        }
        decision = controller->step(load, signal_for(direction, line, now), now);
    }
    return decisions;
}

void Autorate::watch_for_blindness(Instant now) {
    constexpr double fewest_per_second = 2;
    constexpr Duration patience = 3s;
    constexpr Duration remembered = 10s;
    const bool sees = sensor_.round_trips_per_second(now) >= (blind_since_ ? 2 : 1) * fewest_per_second;
    if (sensor_.is_loaded()) last_loaded_ = now;
    if (sees || now - last_loaded_ > (blind_since_ ? remembered : 1s)) {
        short_of_round_trips_since_.reset();
        blind_since_.reset();
        return;
    }
    if (!short_of_round_trips_since_) short_of_round_trips_since_ = now;
    if (now - *short_of_round_trips_since_ >= patience) blind_since_ = short_of_round_trips_since_;
}

bool Autorate::needs_baseline(const std::optional<LineReading>& line, Instant now) {
    constexpr Duration patience = 1s;
    constexpr Duration between_searches = 1min;
    const auto can_dip = [&](Direction direction) {
        const std::optional<RateController>& controller = controllers_[direction];
        return controller && !controller->settings().dry_run && sensor_.load(direction).is_loaded();
    };
    if (!line || line->added.is_proven || !std::ranges::any_of(both_directions, can_dip)) {
        search_due_ = Instant::max();
        return false;
    }
    search_due_ = std::min(search_due_, now + patience);
    return now >= std::max(search_due_, last_search_ + between_searches);
}

Autorate::Decisions Autorate::search_for_baseline(const std::optional<LineReading>& line, Instant now) {
    constexpr Duration long_enough_to_doubt = 300ms;
    last_search_ = now;
    if (!line) {
        search_.reset();
        return {};
    }
    const Duration round_trip = line->added.latest_round_trip;
    const Instant settled = now + std::max<Duration>(500ms, 3 * round_trip);
    if (!search_) {
        search_ = {round_trip, settled};
        return dip(now);
    }
    if (round_trip < search_->round_trip - tolerance()) search_ = {round_trip, settled};
    if (now < search_->settled) return {};
    // A sender that heeds nothing may be overfilling the way up even at half the rate.
    if (search_->round_trip > long_enough_to_doubt && sensor_.load(Direction::up).is_flooded()) {
        search_->settled = settled;
        const Decisions deeper = dip(now);
        if (deeper.up) return deeper;
    }
    search_.reset();
    // No rate of ours drains what such a sender queues on the way down.
    const bool is_doubtful = round_trip > long_enough_to_doubt && sensor_.load(Direction::down).is_flooded();
    if (line->added.is_proven || is_doubtful) return {};
    if (may_be_overfilling()) {
        sensor_.write_off_delay(now);
    } else {
        sensor_.start_afresh(now);
    }
    return {};
}

// Where the line limits the load and our shaper does not, as above a lower bound that is too high, a dip
// drains nothing.
bool Autorate::may_be_overfilling() const {
    constexpr double most_of_rate = 0.9;
    return std::ranges::any_of(both_directions, [&](Direction direction) {
        const Load& load = sensor_.load(direction);
        const bool has_dipped = controllers_[direction] && !controllers_[direction]->settings().dry_run &&
                                !controllers_[direction]->is_at_floor();
        return load.is_loaded() && load.carries_data() && !has_dipped && !load.uses(most_of_rate);
    });
}

Autorate::Decisions Autorate::dip(Instant now) {
    Decisions decisions{};
    for (const Direction direction : both_directions) {
        std::optional<RateController>& controller = controllers_[direction];
        const Load& load = sensor_.load(direction);
        if (controller && load.is_loaded()) decisions[direction] = controller->dip(load, now);
    }
    return decisions;
}

std::optional<DelaySignal> Autorate::signal_for(Direction direction, const std::optional<LineReading>& line,
                                                Instant now) const {
    if (!line) return std::nullopt;
    AddedDelay added = line->added;
    const Duration baseline = added.latest_round_trip - added.total;
    added.total = std::max(added.total - shorter_frame_time(), 0ns);
    if (sensor_.standing_queue().is_beyond_cuts) added.total = 0ns;
    const bool to_blame = is_to_blame(direction, {added, line->to_blame});
    return DelaySignal{.added = to_blame ? added.total : added.in(direction),
                       .own = added.in(direction),
                       .tolerance = tolerance(),
                       .to_blame = to_blame,
                       .seen = added.latest_ended,
                       .round_trip = added.latest_round_trip,
                       .baseline = baseline,
                       .spacing = from_seconds(1 / std::max(sensor_.round_trips_per_second(now), 1.0))};
}

bool Autorate::is_to_blame(Direction direction, const LineReading& line) const {
    // A queue this long comes of a fall in the capacity, which most often strikes both ways.
    const Load& load = sensor_.load(direction);
    if (line.added.total > 6 * tolerance() && load.carries_data() && load.is_loaded()) return true;
    if (!line.to_blame[direction]) return false;

    const Direction other = reverse_of(direction);
    const Duration own = line.added.in(direction);
    if (own < line.added.in(other) && own < times(tolerance(), 0.43)) return false;
    // Without timestamps, a short queue is taken to lie in the one direction that is probing.
    const auto is_probing = [&](Direction way) {
        return controllers_[way] && controllers_[way]->is_probing();
    };
    const bool lies_in_other = !line.added.down_share && line.to_blame[other] && is_probing(other) &&
                               !is_probing(direction) && line.added.total < times(tolerance(), 6.7);
    return !lies_in_other;
}

// A baseline comes of small packets. A full one takes this much longer to cross, with no queue at all.
Duration Autorate::shorter_frame_time() const {
    const Duration up = frame_time(Direction::up);
    const Duration down = frame_time(Direction::down);
    return up == 0ns || down == 0ns ? up + down : std::min(up, down);
}

Duration Autorate::frame_time(Direction direction) const {
    const Load& load = sensor_.load(direction);
    if (!load.carries_data()) return 0ns;
    const Rate rate = controllers_[direction] ? controllers_[direction]->expected_rate() : load.rate();
    return rate.time_of(ByteSize{wire::full_frame_bytes});
}

// A queue grows and drains smoothly, so a step that undoes the one before is the line's own noise.
void Autorate::update_jitter(const AddedDelay& added) {
    constexpr int readings_in_average = 64;
    if (added.latest_ended == previous_.latest_ended) return;
    const Duration step = added.total - previous_.total;
    const bool turns_back = (step < 0ns) != (previous_step_ < 0ns);
    const Duration noise = turns_back ? std::min({abs(step), abs(previous_step_), tolerance()}) : 0ns;
    if (added.total < times(tolerance(), 1.8)) jitter_ += (noise - jitter_) / readings_in_average;
    previous_ = added;
    if (step != 0ns) previous_step_ = step;
}

// A packet may have to wait for the frame ahead of it, in each direction that carries full ones.
Duration Autorate::tolerance() const {
    const Duration frames = frame_time(Direction::up) + frame_time(Direction::down);
    return 5600us + frames / 5 + 3 * jitter_;
}

}  // namespace cakewire::sense
