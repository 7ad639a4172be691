#include "cakewire/sense/grade.hpp"

#include "cakewire/base/median.hpp"
#include "signs.hpp"

namespace cakewire::sense {
namespace {

bool is_full(const DirectionSummary& summary) {
    constexpr double most_of_rate = 0.8;
    return summary.limit.limited() &&
           std::max(summary.sent, summary.arrived) >= summary.limit.times(most_of_rate);
}

/// With a queue of its own, a light flow waits only for the frame that is being sent.
Duration wait_of_light_flow(const DirectionSummary& summary, bool isolates_flows) {
    if (!isolates_flows) return summary.median_delay;
    return is_full(summary) ? summary.limit.time_of(ByteSize{wire::full_frame_bytes}) / 2 : 0ns;
}

}  // namespace

std::string_view Grade::letter() const {
    constexpr std::array<std::pair<Duration, std::string_view>, 5> scale{
        {{5ms, "A+"}, {30ms, "A"}, {60ms, "B"}, {200ms, "C"}, {400ms, "D"}}};
    for (const auto& [bound, name] : scale) {
        if (added_delay < bound) return name;
    }
    return "F";
}

void Grader::add(const Second& second, const Shaping& shaping, Instant now) {
    constexpr std::size_t seconds_graded = 10;
    const bool modem_is_full =
        second.is_delayed() && (second.is_busy() || second.cause == DelayCause::unseen_traffic);
    const bool shaper_is_full = is_full(second.directions.up) || is_full(second.directions.down);
    if (second.is_stale) delays_.clear();
    if (second.is_stale || !second.line ||
        !(modem_is_full || (shaper_is_full && second.line->added.is_proven)))
        return;
    Duration delay = second.line->added.total;
    for (const Direction direction : both_directions)
        delay += wait_of_light_flow(second.directions[direction], shaping.isolates_flows[direction]);
    // The seconds from before a long queue came must not outvote it.
    if (is_bloated(second))
        std::ranges::replace_if(
            delays_, [&](Duration old) { return old < delay / 4; }, delay);
    if (delays_.size() == seconds_graded) delays_.erase(delays_.begin());
    delays_.push_back(delay);
    measured_ = now;
}

std::optional<Grade> Grader::grade() const {
    if (std::ssize(delays_) < seconds_needed) return std::nullopt;
    // The grade falls as soon as the verdict finds a queue, and recovers more slowly.
    const auto judged = std::span{delays_}.last(std::min(delays_.size(), seconds_judged));
    return Grade{std::max(median_of(delays_), median_of(std::vector(judged.begin(), judged.end()))),
                 measured_};
}

}  // namespace cakewire::sense
