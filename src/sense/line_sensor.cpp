#include "cakewire/sense/line_sensor.hpp"

namespace cakewire::sense {

bool crosses_line(const RoundTrip& trip) {
    constexpr Duration longest_trip_to_modem = 3ms;
    const bool is_the_modem = trip.time < longest_trip_to_modem && trip.flow.destination.is_private();
    return trip.towards == Direction::up && !is_the_modem;
}

void LineSensor::add(const PerDirection<LoadSample>& samples) {
    for (const Direction direction : both_directions) loads_[direction].add(samples[direction]);
    calm_ = std::min(calm_of(Direction::up), calm_of(Direction::down));
}

void LineSensor::add(const RoundTrip& trip) {
    if (!crosses_line(trip)) return;
    gauge_.add(trip, calm_);
    if (steering_gauge_) steering_gauge_->add(trip, calm_);
    round_trips_.add(trip.ended);
}

void LineSensor::start_afresh(Instant now) {
    gauge_.start_afresh(now);
    steering_gauge_.reset();
}

void LineSensor::write_off_delay(Instant now) { steering_gauge_.emplace(seed_).start_afresh(now); }

void LineSensor::set_standing_queue(StandingQueue queue) {
    standing_queue_ = queue;
    gauge_.set_standing_queue(queue.delay);
}

Calm LineSensor::calm_of(Direction direction) const {
    constexpr double quiet_part = 0.1;
    constexpr double slack_part = 0.5;
    // What went up this long ago may still be in the modem, and a load that has just begun must count too.
    const auto carried_by = [](const Load& load) {
        return std::max({load.on_line(2s), load.on_line(1s), load.on_line(250ms)});
    };
    const Load& load = loads_[direction];
    const Rate carried = carried_by(load);
    if (carried < std::max(trickle, load.peak().times(quiet_part))) return Calm::quiet;
    // A direction that only carries the other's ACKs is as calm as the other.
    const Rate acks = carried_by(loads_[reverse_of(direction)]).times(quiet_part);
    if (!load.carries_data() && carried < acks) return Calm::quiet;
    if (carried < load.peak().times(slack_part)) return Calm::slack;
    return load.is_held() ? Calm::held : Calm::none;
}

std::optional<LineReading> LineSensor::read(const QueueGauge& gauge, Instant now) const {
    const std::optional<AddedDelay> added = gauge.read(now);
    if (!added) return std::nullopt;
    return LineReading{*added, {is_to_blame(Direction::up, *added), is_to_blame(Direction::down, *added)}};
}

bool LineSensor::is_to_blame(Direction direction, const AddedDelay& added) const {
    // Under half, so that both directions are blamed when both queue.
    constexpr double least_share = 0.3;
    // ACKs seldom fill a line, and a cut to their rate would be a deep one.
    constexpr double least_share_of_acks = 0.8;
    constexpr Duration least_delay_of_acks = 25ms;
    if (added.down_share && !loads_[direction].carries_data())
        return added.in(direction) >
               std::max<Duration>(from_seconds(to_seconds(added.total) * least_share_of_acks),
                                  least_delay_of_acks);
    if (added.down_share) return added.in(direction) > added.total * least_share;
    // Without TCP's timestamps, the blame goes to the direction that carries data.
    const Load& own = loads_[direction];
    const Load& other = loads_[reverse_of(direction)];
    const bool own_has_data = own.is_loaded() && own.carries_data();
    const bool other_has_data = other.is_loaded() && other.carries_data();
    if (own_has_data != other_has_data) return own_has_data;
    if (!own_has_data) return own.on_line(1s) >= other.on_line(1s);
    // Both do. One that our shaper is holding back is cleared, if the other is not being held back.
    return !own.is_held() || other.is_held();
}

}  // namespace cakewire::sense
