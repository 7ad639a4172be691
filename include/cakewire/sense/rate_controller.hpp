// Chooses one direction's rate on a line whose capacity changes.
//
// While a queue stands in the modem, the line runs flat out, so what crosses it is its capacity. The
// controller measures that, cuts to below it until the queue has drained, and returns to just under it. After
// a rest it probes upwards, but only while the rate is in full use.
//
//     rate │        ╱│                 ╱│
//          │ ╌╌╌╌╌╱╌╌│╌╌╌╌╌╌╌╌╌╌╌╌╌╌╌╱╌╌│╌╌╌  capacity
//          │    ╱    │    ┌────────╯    │
//          │ ──╯     └────┘             └───
//          └──────────────────────────────── time
//             raise  drain   rest   raise
#pragma once

#include <deque>
#include <optional>

#include "cakewire/sense/autorate_settings.hpp"
#include "cakewire/sense/capacity_memory.hpp"
#include "cakewire/sense/load.hpp"

namespace cakewire::sense {

/// What the round trips say of one direction.
struct DelaySignal {
    Duration added{};       ///< in both directions, if this one is to blame
    Duration own{};         ///< as much of it as is likely to lie in this direction
    Duration tolerance{};   ///< the added delay that frames and jitter explain
    bool to_blame = false;  ///< any queue is taken to lie in this direction
    Instant seen;           ///< when the latest round trip ended
    Duration round_trip{};
    Duration baseline{};  ///< the round trip without any queue
    Duration spacing{};   ///< the usual time from one round trip to the next
};

enum class Reason : std::uint8_t {
    start,
    bloat,
    drained,
    full_use,
    path_changed,
    unseen_traffic,
    idle,
    no_baseline,
    blind
};
/// Words that complete "autorate sets this rate, as ...".
const char* words_of(Reason reason);

struct Decision {
    Rate rate;
    Reason reason = Reason::start;
    Instant made{};
    Duration added_delay{};
    /// The round trip to tune the AQM for meanwhile, if that is longer than the one in the settings.
    Duration aqm_rtt{};
    bool repeats = false;  ///< the decision before had the same reason
};

/// Each function that returns a decision does so only if the rate changes.
class RateController {
public:
    RateController(const AutorateSettings& settings, Direction direction, Instant now);

    /// Without a delay signal, a loaded line keeps its rate.
    std::optional<Decision> step(const Load& load, const std::optional<DelaySignal>& delay, Instant now);

    /// Whether cuts have left the delay as it was, which shows that its cause is no queue of ours.
    [[nodiscard]] bool cuts_are_futile() const;
    /// Returns to the rate from before the cuts that are in force.
    std::optional<Decision> undo_cuts(Reason reason, Instant now);
    /// Goes to half of what the line carries, so that a queue which no baseline shows will drain.
    std::optional<Decision> dip(const Load& load, Instant now);

    [[nodiscard]] const AutorateSettings& settings() const { return settings_; }
    [[nodiscard]] const Decision& latest() const { return latest_; }
    /// The rate, but for a cut that is draining a queue.
    [[nodiscard]] Rate expected_rate() const { return drain_ ? drain_->capacity : rate(); }
    /// Whether the rate is above what the line was last found to carry, or that is not known.
    [[nodiscard]] bool is_probing() const;
    [[nodiscard]] bool is_at_floor() const { return latest_.rate == settings_.range.least; }
    [[nodiscard]] std::uint64_t cuts() const { return cuts_; }

private:
    /// The time from a first cut until the modem's queue has gone.
    struct Drain {
        void note(Rate measured, Duration added);

        Rate rate_before;
        Rate capacity{};
        Rate highest_capacity{};
        Duration added_delay{};  ///< at the last review
        Duration peak{};         ///< of the added delay
        Instant next_review{};
        unsigned futility = 0;  ///< grows with each review that finds the delay unmoved
    };

    /// A dry run never changes the shaper's rate, so each of its decisions starts from the first rate.
    [[nodiscard]] Rate rate() const { return settings_.dry_run ? settings_.start : latest_.rate; }
    [[nodiscard]] Rate resting_rate(Rate capacity) const;
    bool has_met_outage(const DelaySignal& delay);
    void track_queue(const DelaySignal& delay);
    [[nodiscard]] std::optional<Rate> measure_capacity(const Load& load) const;
    std::optional<Decision> cut(const Load& load, const DelaySignal& delay, Instant now);
    void slow_aqm(const DelaySignal& delay, Instant now);
    [[nodiscard]] bool cut_would_drain(const Drain& drain) const;
    void review(Drain& drain, const Load& load, const DelaySignal& delay, Instant now) const;
    std::optional<Decision> end_drain(const std::optional<DelaySignal>& delay, Instant now);
    [[nodiscard]] Duration time_to_rest() const;
    std::optional<Decision> raise(const Load& load, const DelaySignal& delay, Instant now);
    [[nodiscard]] double next_raise_fraction(const DelaySignal& delay) const;
    std::optional<Decision> decide(Rate rate, Reason reason, Duration added_delay, Instant now);

    AutorateSettings settings_;
    Direction direction_;
    Decision latest_;
    CapacityMemory memory_;
    std::deque<DelaySignal> queued_;  ///< an unbroken run of round trips that met a queue
    DelaySignal previous_;
    Instant outage_ended_;
    std::optional<Drain> drain_;
    Instant last_loaded_;
    Instant last_queue_;
    Duration aqm_rtt_{};  ///< see Decision::aqm_rtt
    Instant aqm_rtt_expires_;
    Instant next_raise_;
    double raise_fraction_ = 0;
    Duration standing_delay_{};  ///< added delay that has not grown with the raises, and so is no queue
    std::uint64_t cuts_ = 0;
};

}  // namespace cakewire::sense
