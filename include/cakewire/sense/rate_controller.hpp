// Chooses one direction's rate on a line whose capacity changes.
//
// While a queue stands in the modem, the line runs flat out, so what crosses it is its capacity. The
// controller measures that, goes under it until the queue has drained, and returns to just below it. After a
// rest it feels its way up, but only while the rate is in full use.
#pragma once

#include <deque>
#include <optional>

#include "cakewire/sense/autorate_settings.hpp"
#include "cakewire/sense/load.hpp"

namespace cakewire::sense {

/// What the round trips say of one direction.
struct Delay {
    Duration excess{};
    Duration tolerance{};  ///< the excess that frames and jitter explain
    bool to_blame = false;
    Instant seen;  ///< when the latest round trip ended
    Duration round_trip{};
};

enum class Reason : std::uint8_t { start, bloat, drained, full_use, path_changed };
/// Completes "as ...".
const char* words_of(Reason reason);

struct Decision {
    Rate rate;
    Reason reason = Reason::start;
    Duration excess{};
    bool repeats = false;  ///< it is a raise that follows a raise
};

class RateController {
public:
    RateController(const AutorateSettings& settings, Direction direction)
        : settings_{settings}, direction_{direction}, latest_{settings.start} {}

    /// With no delay to go by, it holds.
    std::optional<Decision> step(const Load& load, const std::optional<Delay>& delay, Instant now);

    /// Two cuts have left the delay as it was, so it is no queue of ours.
    [[nodiscard]] bool cuts_are_futile() const { return episode_ && episode_->doubt >= 4; }
    /// Takes back the cuts that are in force.
    std::optional<Decision> relent();

    [[nodiscard]] const AutorateSettings& settings() const { return settings_; }
    [[nodiscard]] const Decision& latest() const { return latest_; }
    [[nodiscard]] std::uint64_t cuts() const { return cuts_; }

private:
    /// From a first cut until the queue has gone.
    struct Episode {
        Rate rate_before;
        Rate capacity{};
        Duration excess{};  ///< at the last review
        Instant next_review{};
        unsigned doubt = 0;  ///< grows with each review that finds the delay unmoved
    };

    /// A dry run starts each decision from where it began.
    [[nodiscard]] Rate rate() const { return settings_.dry_run ? settings_.start : latest_.rate; }
    void follow(const Delay& delay);
    [[nodiscard]] std::optional<Rate> capacity_shown(const Load& load) const;
    std::optional<Decision> meet_queue(const Load& load, const Delay& delay, Instant now);
    std::optional<Decision> end_episode(Duration excess, Instant now);
    [[nodiscard]] double raises_growth(const Delay& delay) const;
    std::optional<Decision> raise(const Load& load, const Delay& delay, Instant now);
    std::optional<Decision> decide(Rate rate, Reason reason, Duration excess);

    AutorateSettings settings_;
    Direction direction_;
    Decision latest_;
    std::deque<Delay> queued_;  ///< an unbroken run of round trips that met a queue
    std::optional<Episode> episode_;
    Rate last_capacity_;
    Duration rest_{};
    Instant next_raise_;
    double raise_by_ = 0;
    Duration standing_excess_{};  ///< it has lasted through raises without growing, so it is no queue
    std::uint64_t cuts_ = 0;
};

}  // namespace cakewire::sense
