// Chooses the rates of both directions of a link: tells each one's controller what the round trips say of it,
// and sees to what concerns them both.
#pragma once

#include "cakewire/sense/line_sensor.hpp"
#include "cakewire/sense/rate_controller.hpp"

namespace cakewire::sense {

class Autorate {
public:
    using Decisions = PerDirection<std::optional<Decision>>;

    explicit Autorate(LineSensor& sensor) : sensor_{sensor} {}

    /// A controller starts again only if its settings change. No settings mean a fixed rate.
    void configure(const std::optional<AutorateSettings>& settings, Direction direction, Instant now);
    /// The rate that autorate would shape to under these settings. Returns nothing if they leave the rate
    /// alone.
    [[nodiscard]] std::optional<Rate> rate_under(const std::optional<AutorateSettings>& settings,
                                                 Direction direction) const;

    /// Call this every few tens of milliseconds while autorate is on.
    Decisions step(Instant now);

    [[nodiscard]] bool is_on() const { return controllers_.up || controllers_.down; }
    /// Returns null if that direction's rate is fixed.
    [[nodiscard]] const RateController* controller(Direction direction) const {
        return controllers_[direction] ? &*controllers_[direction] : nullptr;
    }
    /// Since when the line has been loaded, with too few round trips to steer by.
    [[nodiscard]] std::optional<Instant> blind_since() const { return blind_since_; }

private:
    /// A load that was there before the first round trip may have filled the modem already. The rates then
    /// dip until the round trips stop falling.
    struct BaselineSearch {
        Duration round_trip;  ///< the least so far
        Instant settled;      ///< unless they fall again
    };

    void watch_for_blindness(Instant now);
    [[nodiscard]] bool needs_baseline(const std::optional<LineReading>& line, Instant now);
    Decisions search_for_baseline(const std::optional<LineReading>& line, Instant now);
    [[nodiscard]] bool may_be_overfilling() const;
    Decisions dip(Instant now);
    [[nodiscard]] std::optional<DelaySignal> signal_for(Direction direction,
                                                        const std::optional<LineReading>& line,
                                                        Instant now) const;
    void update_jitter(const AddedDelay& added);
    [[nodiscard]] bool is_to_blame(Direction direction, const LineReading& line) const;
    [[nodiscard]] Duration shorter_frame_time() const;
    /// The time of a full frame on the line. Zero if that direction carries none.
    [[nodiscard]] Duration frame_time(Direction direction) const;
    [[nodiscard]] Duration tolerance() const;

    LineSensor& sensor_;
    PerDirection<std::optional<RateController>> controllers_{};
    AddedDelay previous_;
    Duration previous_step_{};
    Duration jitter_{};
    std::optional<BaselineSearch> search_;
    Instant search_due_ = Instant::max();
    Instant last_search_ = Instant::min();
    std::optional<Instant> short_of_round_trips_since_;
    std::optional<Instant> blind_since_;
    Instant last_loaded_;
};

}  // namespace cakewire::sense
