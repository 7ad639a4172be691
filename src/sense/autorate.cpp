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

PerDirection<std::optional<Decision>> Autorate::step(const PerDirection<Tally>& tallies, Instant now) {
    for (const Direction direction : both_directions) loads_[direction].add(tallies[direction]);
    const std::optional<Excess> excess = gauge_.read(now);
    if (excess) note_jitter(*excess);
    const auto is_futile = [](const auto& controller) { return controller && controller->cuts_are_futile(); };
    const bool path_changed = is_futile(controllers_.up) || is_futile(controllers_.down);
    if (path_changed) gauge_.rebase();

    PerDirection<std::optional<Decision>> decisions{};
    for (const Direction direction : both_directions) {
        std::optional<RateController>& controller = controllers_[direction];
        if (!controller) continue;
        std::optional<Delay> delay;
        if (excess) {
            const bool to_blame = is_to_blame(direction, *excess);
            delay = {to_blame ? excess->total : excess->in(direction), tolerance(), to_blame,
                     excess->latest_ended, excess->latest_round_trip};
        }
        decisions[direction] =
            path_changed ? controller->relent() : controller->step(loads_[direction], delay, now);
    }
    return decisions;
}

// A queue grows and drains smoothly, so the steps between readings are mostly the line's own noise.
void Autorate::note_jitter(const Excess& excess) {
    if (excess.latest_ended == previous_.latest_ended) return;
    jitter_ += (std::min(abs(excess.total - previous_.total), tolerance()) - jitter_) / 64;
    previous_ = excess;
}

Duration Autorate::tolerance() const {
    const ByteSize frame{wire::full_frame_bytes};
    return 3ms + 2 * (loads_.up.rate().time_of(frame) + loads_.down.rate().time_of(frame)) + 3 * jitter_;
}

// Without TCP's timestamps, it is the direction that carries data. If both do, one that queues here is
// cleared by one that does not.
bool Autorate::is_to_blame(Direction direction, const Excess& excess) const {
    if (excess.down_share) return excess.in(direction)*5 > excess.total * 2;
    const Load& own = loads_[direction];
    const Load& other = loads_[reverse_of(direction)];
    return !other.is_bulky() || (own.is_bulky() && (!own.is_saturated() || other.is_saturated()));
}

}  // namespace cakewire::sense
