#include "cakewire/sense/autorate.hpp"

#include "support/test.hpp"

namespace cakewire::testing {
namespace {

class FluidQueue {
public:
    /// Takes in some bytes, and gives what leaves in a millisecond at this rate.
    double pass(double bytes, double mbit, Duration now) {
        if (bytes > 0) waiting_.emplace_back(now, bytes);
        double left = mbit * 125;
        for (; !waiting_.empty() && left > 0; waiting_.pop_front()) {
            delay = now - waiting_.front().first;
            const double taken = std::min(left, waiting_.front().second);
            left -= taken;
            waiting_.front().second -= taken;
            if (waiting_.front().second > 0) break;
        }
        if (waiting_.empty()) delay = 0ns;
        return mbit * 125 - left;
    }

    Duration delay{};

private:
    std::deque<std::pair<Duration, double>> waiting_;
};

/// Three TCP flows as a fluid, through the shaper and a modem. Both directions are steered, and one is
/// loaded.
class FluidLine {
public:
    explicit FluidLine(Direction loaded, const std::string& more = "")
        : loaded_{loaded}, settings_{settings_from("bandwidth 30mbit autorate 5mbit 60mbit " + more)} {
        for (const Direction direction : both_directions)
            autorate_.configure(settings_.autorate_in_force(), direction, Instant{now_});
    }

    void run(Duration length) {
        used = capacity = 0;
        lowest_mbit = mbit();
        delays = {};
        for (const Duration end = now_ + length; now_ < end; now_ += 1ms) {
            move_bytes();
            if (now_ % 25ms == 0ns) steer();
        }
    }

    [[nodiscard]] double mbit(Direction direction) const {
        return static_cast<double>(rate(direction).bits_per_second) / 1e6;
    }
    [[nodiscard]] double mbit() const { return mbit(loaded_); }
    [[nodiscard]] const sense::Decision& latest() const { return autorate_.controller(loaded_)->latest(); }
    [[nodiscard]] std::uint64_t cuts() const { return autorate_.controller(loaded_)->cuts(); }

    double modem_mbit = 34;
    Duration path = 36ms;
    Duration other_servers_path{};  ///< zero if there is none
    Duration lan_path = 1ms;
    Duration jitter{};
    bool sending = true;
    bool timed = true;
    bool with_timestamps = true;

    double used = 0;
    double capacity = 0;
    double lowest_mbit = 0;
    Histogram delays;

private:
    struct Flight {
        Duration lands;
        double bytes;
        Duration queued;
    };

    [[nodiscard]] Rate rate(Direction direction) const {
        return autorate_.rate_under(settings_.autorate_in_force(), direction)
            .value_or(settings_.shaper.bandwidth);
    }

    void move_bytes() {
        const bool up = loaded_ == Direction::up;
        const double offered = send();
        const double early =
            up ? shaper_.pass(offered, mbit(), now_) : modem_.pass(offered, modem_mbit, now_);
        const double late = up ? modem_.pass(early, modem_mbit, now_) : shaper_.pass(early, mbit(), now_);
        if (late > 0) flights_.push_back({now_ + path, late, modem_.delay});
        if (!up && early > 0) time_round_trip(modem_.delay);
        received_ += up ? offered : early;
        sent_ += up ? early : late;
        used += late;
        capacity += modem_mbit * 125;
        delays.add(modem_.delay);
    }

    double send() {
        for (; !flights_.empty() && flights_.front().lands <= now_; flights_.pop_front()) {
            in_flight_ -= flights_.front().bytes;
            if (loaded_ == Direction::up) time_round_trip(flights_.front().queued);
        }
        window_ +=
            (slow_start_ ? window_ * 0.7 : 4500) / to_milliseconds(path + modem_.delay + shaper_.delay);
        if (shaper_.delay < 5ms) next_drop_ = now_ + 100ms;
        slow_start_ = slow_start_ && shaper_.delay + modem_.delay < 10ms;
        if (now_ > next_drop_) std::tie(window_, next_drop_) = std::pair{window_ * 0.9, now_ + 70ms};
        if (!sending) std::tie(window_, slow_start_) = std::pair{45'000.0, true};
        window_ = std::min(window_, std::max(in_flight_ * 1.5, 45'000.0));
        const double bytes =
            sending ? std::clamp(window_ - in_flight_, 0.0, 2 * window_ / to_milliseconds(path)) : 0;
        in_flight_ += bytes;
        return bytes;
    }

    void time_round_trip(Duration queued) {
        if (!timed || now_ < next_trip_) return;
        next_trip_ = now_ + 8ms;
        queued += from_seconds(to_seconds(jitter) * random_.fraction());
        sense::RoundTrip trip{.flow = {}, .ended = Instant{now_}, .time = path + queued};
        const Duration way_back = path / 2 + (loaded_ == Direction::down ? queued : 0ns);
        if (with_timestamps) trip.clock_offset_us = to_microseconds(way_back);
        sensor_.add(trip);
        sensor_.add({.flow = {}, .towards = Direction::down, .ended = Instant{now_}, .time = lan_path});
        const wire::FlowKey other{.source = {}, .destination = {{1}}};
        if (other_servers_path != 0ns)
            sensor_.add({.flow = other, .ended = Instant{now_}, .time = other_servers_path + queued});
    }

    void steer() {
        const auto sample = [&](Direction direction, double share, double packet_bytes) {
            const auto count = [&](double bytes) { return static_cast<std::uint64_t>(bytes * share); };
            return sense::LoadSample{Instant{now_},    rate(direction), count(received_ / packet_bytes),
                                     count(received_), count(sent_),    count(sent_)};
        };
        PerDirection<sense::LoadSample> samples{};
        samples[loaded_] = sample(loaded_, 1, 1500);
        samples[reverse_of(loaded_)] = sample(reverse_of(loaded_), 0.02, 66);
        sensor_.add(samples);
        autorate_.step(Instant{now_});
        lowest_mbit = std::min(lowest_mbit, mbit());
    }

    Direction loaded_;
    config::Settings settings_;
    sense::LineSensor sensor_{1};
    sense::Autorate autorate_{sensor_};
    Random random_{1};
    FluidQueue shaper_;
    FluidQueue modem_;
    std::deque<Flight> flights_;
    Duration now_ = 1s;
    Duration next_drop_{};
    Duration next_trip_{};
    double window_ = 45'000;
    double in_flight_ = 0;
    double received_ = 0;
    double sent_ = 0;
    bool slow_start_ = true;
};

}  // namespace

class AutorateEachWay : public ::testing::TestWithParam<Direction> {};
INSTANTIATE_TEST_SUITE_P(Directions, AutorateEachWay, ::testing::ValuesIn(both_directions));

TEST_P(AutorateEachWay, FollowsStepsAndLeavesTheOtherDirectionAlone) {
    for (const bool timestamps : {true, false}) {
        FluidLine line{GetParam()};
        line.with_timestamps = timestamps;
        for (const double mbit : {34, 13, 45}) {
            line.modem_mbit = mbit;
            line.run(30s);
            EXPECT_GE(line.used / line.capacity, 0.88) << mbit;
            EXPECT_LE(line.delays.percentile(95), 20ms) << mbit;
        }
        EXPECT_EQ(line.mbit(reverse_of(GetParam())), 30);
    }
}

TEST_P(AutorateEachWay, CutsToUnderTheAchievedRateAtOnce) {
    FluidLine line{GetParam()};
    line.run(10s);
    line.modem_mbit = 13;
    const double before = line.mbit();
    for (int tick = 0; tick < 20 && line.mbit() >= before; ++tick) line.run(25ms);
    // That is far enough under for the queue to drain in 85 ms.
    EXPECT_NEAR(line.mbit(), 13 * 85 / (85 + to_milliseconds(line.latest().added_delay)), 0.5);
    EXPECT_LT(line.latest().added_delay, 80ms);
    EXPECT_EQ(line.latest().reason, sense::Reason::bloat);
}

TEST_P(AutorateEachWay, AnHourOfBurstsAndIdlenessCausesNoDrift) {
    FluidLine line{GetParam()};
    Random random{2};
    for (int burst = 0; burst < 600; ++burst) {
        line.sending = true;
        line.run(50ms + 1ms * random.below(2000));
        line.sending = false;
        line.run(5s);
        ASSERT_THAT(line.mbit(), AllOf(Ge(30), Le(45))) << burst;
    }
}

TEST_P(AutorateEachWay, ASecondsOutageIsNotBloat) {
    FluidLine line{GetParam()};
    line.run(10s);
    line.modem_mbit = 0;
    line.run(1s);
    EXPECT_GE(line.lowest_mbit, 30);
    line.modem_mbit = 34;
    // The senders do leave a short queue behind, which is drained like any other.
    line.run(500ms);
    EXPECT_GE(line.lowest_mbit, 34 * 0.65);
    EXPECT_GE(line.mbit(), 30);
    line.run(5s);
    EXPECT_GE(line.used / line.capacity, 0.9);
}

TEST_P(AutorateEachWay, ALongerRouteIsLearnt) {
    for (const Duration longer : {10ms, 30ms, 100ms}) {
        FluidLine line{GetParam()};
        line.run(10s);
        line.path += longer;
        line.run(2s);
        line.run(20s);
        EXPECT_GE(line.lowest_mbit, 28) << longer / 1ms;
        EXPECT_EQ(line.mbit(reverse_of(GetParam())), 30);
    }
}

TEST_P(AutorateEachWay, ADelayTooSmallToCutForDoesNotSlowTheClimb) {
    for (const Duration longer : {0ms, 2ms, 3ms}) {
        FluidLine line{GetParam()};
        line.modem_mbit = 13;
        line.run(10s);
        line.modem_mbit = 45;
        line.path += longer;
        line.run(8s);
        EXPECT_GE(line.mbit(), 40) << longer / 1ms;
    }
}

TEST_P(AutorateEachWay, OneCongestedServerAndSlowWifiAreNotBloat) {
    FluidLine line{GetParam()};
    line.modem_mbit = 100;
    for (int second = 0; second < 20; ++second) {
        line.other_servers_path = 200ms + second % 5 * 50ms;
        line.lan_path = 1ms + second % 3 * 150ms;
        const double before = line.mbit();
        line.run(1s);
        EXPECT_GE(line.lowest_mbit, before);
    }
    EXPECT_EQ(line.mbit(), 60);
}

TEST_P(AutorateEachWay, JitterIsNotBloat) {
    FluidLine line{GetParam()};
    line.jitter = 20ms;
    line.run(60s);
    EXPECT_GE(line.used / line.capacity, 0.88);
    EXPECT_LE(line.delays.percentile(95), 25ms);
}

TEST_P(AutorateEachWay, ASteadyLineIsProbedLessAndLess) {
    FluidLine line{GetParam()};
    const auto cuts_in = [&](Duration length) {
        const std::uint64_t before = line.cuts();
        line.run(length);
        return line.cuts() - before;
    };
    const std::uint64_t at_first = cuts_in(1min);
    line.run(2min);
    EXPECT_THAT(cuts_in(1min), AllOf(Ge(1), Le(at_first / 3)));
}

TEST_P(AutorateEachWay, WithNoSamplesItHolds) {
    FluidLine line{GetParam()};
    line.timed = false;
    line.run(20s);
    EXPECT_EQ(line.latest().reason, sense::Reason::start);
}

TEST_P(AutorateEachWay, ADryRunDecidesAndChangesNothing) {
    FluidLine line{GetParam(), "autorate-dry-run"};
    line.modem_mbit = 13;
    line.run(10s);
    EXPECT_EQ(line.lowest_mbit, 30);
    EXPECT_LT(line.latest().rate, Rate{13'000'000});
}

TEST(Autorate, AutorateIngressTakesItsBoundsFromBandwidth) {
    EXPECT_EQ(settings_from("bandwidth 50mbit autorate-ingress").autorate_in_force(),
              settings_from("autorate 10mbit 50mbit").autorate_in_force());
    sense::LineSensor sensor{1};
    EXPECT_EQ(sense::Autorate{sensor}.rate_under(settings_from("autorate 1mbit 2mbit").autorate_in_force(),
                                                 Direction::up),
              Rate{2'000'000});
}

}  // namespace cakewire::testing
