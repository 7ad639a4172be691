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

#include "cakewire/base/direction.hpp"
#include "cakewire/sense/autorate_settings.hpp"
#include "cakewire/sense/load.hpp"

namespace cakewire::sense {

/// What the round trips say of one direction.
struct DelaySignal {
    Duration added{};
    Duration tolerance{};   ///< the added delay that frames and jitter explain
    bool to_blame = false;  ///< any queue is taken to lie in this direction
    Instant seen;           ///< when the latest round trip ended
    Duration round_trip{};
};

enum class Reason : std::uint8_t { start, bloat, drained, full_use, path_changed };
/// Words that complete "autorate sets this rate, as ...".
const char* words_of(Reason reason);

struct Decision {
    Rate rate;
    Reason reason = Reason::start;
    Duration added_delay{};
    bool repeats = false;  ///< this is a raise that follows a raise
};

class RateController {
public:
    RateController(const AutorateSettings& settings, Direction direction)
        : settings_{settings}, direction_{direction}, latest_{settings.start} {}

    /// Returns a decision only if the rate changes. Without a delay signal, the rate is held.
    std::optional<Decision> step(const Load& load, const std::optional<DelaySignal>& delay, Instant now);

    /// Whether cuts have left the delay as it was, which shows that its cause is no queue of ours.
    [[nodiscard]] bool cuts_are_futile() const;
    /// Returns to the rate from before the cuts that are in force.
    std::optional<Decision> undo_cuts();

    [[nodiscard]] const AutorateSettings& settings() const { return settings_; }
    [[nodiscard]] const Decision& latest() const { return latest_; }
    [[nodiscard]] std::uint64_t cuts() const { return cuts_; }

private:
    /// The time from a first cut until the modem's queue has gone.
    struct Drain {
        Rate rate_before;
        Rate capacity{};
        Duration added_delay{};  ///< at the last review
        Instant next_review{};
        unsigned futility = 0;  ///< grows with each review that finds the delay unmoved
    };

    /// A dry run never changes the shaper's rate, so each of its decisions starts from the first rate.
    [[nodiscard]] Rate rate() const { return settings_.dry_run ? settings_.start : latest_.rate; }
    void track_queue(const DelaySignal& delay);
    [[nodiscard]] std::optional<Rate> measure_capacity(const Load& load) const;
    std::optional<Decision> cut(const Load& load, const DelaySignal& delay, Instant now);
    void review(Drain& drain, Rate capacity, const DelaySignal& delay, Instant now) const;
    std::optional<Decision> end_drain(Duration added_delay, Instant now);
    [[nodiscard]] double growth_of_raises(const DelaySignal& delay) const;
    std::optional<Decision> raise(const Load& load, const DelaySignal& delay, Instant now);
    std::optional<Decision> decide(Rate rate, Reason reason, Duration added_delay);

    AutorateSettings settings_;
    Direction direction_;
    Decision latest_;
    std::deque<DelaySignal> queued_;  ///< an unbroken run of round trips that met a queue
    std::optional<Drain> drain_;
    Rate last_capacity_;
    Duration rest_{};
    Instant next_raise_;
    double raise_fraction_ = 0;
    Duration standing_delay_{};  ///< added delay that has not grown with the raises, and so is no queue
    std::uint64_t cuts_ = 0;
};

}  // namespace cakewire::sense
