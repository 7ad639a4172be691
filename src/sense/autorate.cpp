#include "cakewire/sense/autorate.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {

void Autorate::configure(const std::optional<AutorateSettings>& settings, Direction direction) {
    std::optional<RateController>& controller = controllers_[direction];
    if (controller && controller->settings() == settings) return;
    if (settings) {
        controller.emplace(*settings, direction);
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

PerDirection<std::optional<Decision>> Autorate::step(const PerDirection<LoadSample>& samples, Instant now) {
    for (const Direction direction : both_directions) loads_[direction].add(samples[direction]);
    const std::optional<AddedDelay> added = gauge_.read(now);
    if (added) update_jitter(*added);
    const auto is_futile = [](const auto& controller) { return controller && controller->cuts_are_futile(); };
    const bool path_changed = is_futile(controllers_.up) || is_futile(controllers_.down);
    if (path_changed) gauge_.forget_baselines();

    PerDirection<std::optional<Decision>> decisions{};
    for (const Direction direction : both_directions) {
        std::optional<RateController>& controller = controllers_[direction];
        if (!controller) continue;
        if (path_changed) {
            decisions[direction] = controller->undo_cuts();
        } else {
            decisions[direction] = controller->step(loads_[direction], signal_for(direction, added), now);
        }
    }
    return decisions;
}

std::optional<DelaySignal> Autorate::signal_for(Direction direction,
                                                const std::optional<AddedDelay>& added) const {
    if (!added) return std::nullopt;
    const bool to_blame = is_to_blame(direction, *added);
    return DelaySignal{.added = to_blame ? added->total : added->in(direction),
                       .tolerance = tolerance(),
                       .to_blame = to_blame,
                       .seen = added->latest_ended,
                       .round_trip = added->latest_round_trip};
}

// A queue grows and drains smoothly, so the steps between readings are mostly the line's own noise.
void Autorate::update_jitter(const AddedDelay& added) {
    constexpr int readings_in_average = 64;
    if (added.latest_ended == previous_.latest_ended) return;
    const Duration step = std::min(abs(added.total - previous_.total), tolerance());
    jitter_ += (step - jitter_) / readings_in_average;
    previous_ = added;
}

Duration Autorate::tolerance() const {
    constexpr Duration least_tolerance = 3ms;
    constexpr int frames_each_way = 2;
    constexpr int jitters = 3;
    const ByteSize frame{wire::full_frame_bytes};
    const Duration frame_both_ways = loads_.up.rate().time_of(frame) + loads_.down.rate().time_of(frame);
    return least_tolerance + frames_each_way * frame_both_ways + jitters * jitter_;
}

bool Autorate::is_to_blame(Direction direction, const AddedDelay& added) const {
    // Under half, so that both directions are blamed when both queue.
    constexpr double least_share = 0.4;
    if (added.down_share) return added.in(direction) > added.total * least_share;
    // Without TCP's timestamps, the blame goes to the direction that carries data.
    const Load& own = loads_[direction];
    const Load& other = loads_[reverse_of(direction)];
    if (!other.carries_data()) return true;
    if (!own.carries_data()) return false;
    // Both do. One that our shaper is holding back is cleared, if the other is not being held back.
    return !own.is_saturated() || other.is_saturated();
}

}  // namespace cakewire::sense
