#include "support/test.hpp"

namespace cakewire::testing {
namespace {

Frame scalable() { return udp().size(1500).port(1).ecn(ect1); }

/// As DCTCP, but paced: once a round trip its window falls by half the fraction that was marked, or grows by
/// one.
class ScalableSender {
public:
    explicit ScalableSender(Duration round_trip) : round_trip_{round_trip} {}

    void run(Line& line, Duration length) {
        double credit = 0;
        for (Duration now{}; now < length; now += tick) {
            credit += window_ * to_seconds(tick) / to_seconds(round_trip_ + queue_);
            while (credit >= 1) {
                line.at(now).send(scalable());
                --credit;
            }
            if (now % round_trip_ == 0ns) react(line.until(now).sent(), now);
        }
    }

private:
    static constexpr Duration tick = 50us;

    void react(const std::vector<const Fate*>& sent, Duration now) {
        double seen = 0;
        double marked = 0;
        for (; heard_ < sent.size() && *sent[heard_]->left + round_trip_ / 2 <= now; ++heard_, ++seen)
            marked += sent[heard_]->is_marked() ? 1 : 0;
        if (heard_ != 0) queue_ = sent[heard_ - 1]->delay();
        fraction_ += (marked / std::max(seen, 1.0) - fraction_) / 16;
        // The marks of the round after a reduction are for packets that were sent before it.
        reduced_ = marked > 0 && !reduced_;
        window_ = reduced_ ? window_ * (1 - fraction_ / 2) : window_ + 1;
    }

    Duration round_trip_;
    Duration queue_{};
    bool reduced_ = false;
    double window_ = 10;
    double fraction_ = 0;
    std::size_t heard_ = 0;
};

}  // namespace

TEST(L4s, MarksFromOneMillisecondOrTwoFrames) {
    for (const auto& [rate, threshold] :
         {std::pair<std::string, Duration>{"120mbit", 1ms}, {"1514kbit", 16ms}}) {
        Line line{"overhead 0 l4s bandwidth " + rate};
        for (const Fate* fate : line.send(20, scalable()).sent())
            EXPECT_EQ(fate->is_marked(), fate->delay() >= threshold);
        EXPECT_THAT(line.marks(), AllOf(Ge(10), Le(18)));
    }
}

TEST(L4s, ItGetsMarksOfItsOwnAndNoPriority) {
    Line line{"bandwidth 100mbit overhead 0 l4s"};
    for (Duration time{}; time < 2s; time += Rate{52'000'000}.time_of(ByteSize{1500}))
        line.at(time).send(scalable(), "l4s").send(udp().size(1500).ecn(ect0), "classic");
    EXPECT_GT(line.marks("l4s") * 10, line.sent("l4s").size() * 9);
    EXPECT_LT(line.marks("classic") * 10, line.sent("classic").size());
    EXPECT_THAT(line.mbit("l4s", 0s, 2s), within_percent(1, line.mbit("classic", 0s, 2s)));
    const queue::TinCounters counters = line.stats().tins[1].counters;
    EXPECT_EQ(counters.l4s_marks, line.marks("l4s"));
    EXPECT_EQ(counters.marks, line.marks("classic"));
}

TEST(L4s, AFlowThatIgnoresMarksIsBoundedByDrops) {
    Line line{"bandwidth 10mbit l4s"};
    line.stream(15, 5s, scalable());
    EXPECT_GT(line.drops(), 1000);
    EXPECT_LE(line.worst_delay(), 205ms);
}

TEST(L4s, AScalableSenderFillsTheLineWithAlmostNoQueue) {
    Line line{"bandwidth 100mbit l4s"};
    ScalableSender{20ms}.run(line, 10s);
    Histogram delays;
    for (const Fate* fate : line.sent()) {
        if (fate->came > 5s) delays.add(fate->delay());
    }
    RecordProperty("mbit", std::to_string(line.mbit("", 5s, 9900ms)));
    RecordProperty("p99_us", std::to_string(to_microseconds(delays.percentile(99))));
    EXPECT_GE(line.mbit("", 5s, 9900ms), 95);
    EXPECT_LT(delays.percentile(99), 2ms);
}

TEST(L4s, TheAckFilterKeepsEachValueOfAccurateEcnsCounter) {
    Line line{"bandwidth 100kbit ack-filter-aggressive"};
    line.send(udp().size(1500));
    for (unsigned count = 0; count < 64; ++count)
        line.send(tcp().ack(100 + count).flags(0x10U | (count / 4 * 5 % 8) << 6U), std::to_string(count / 4));
    for (unsigned value = 0; value < 16; ++value)
        EXPECT_THAT(line.sent(std::to_string(value)), Not(IsEmpty()));
    EXPECT_GT(line.drops(), 0);
}

TEST(L4s, TheAckFilterKeepsAccurateEcnsOptions) {
    Line line{"bandwidth 100kbit ack-filter-aggressive"};
    line.send(udp().size(1500));
    for (std::uint8_t count = 0; count < 8; ++count)
        line.send(tcp().ack(100U + count).options({172, 8, 0, 0, count, 0, 0, 1}));
    EXPECT_EQ(line.drops(), 0);
}

TEST(L4s, WashCanSpareNqb) {
    Line line{"wash keep-nqb"};
    line.send(udp().dscp(45)).send(udp().dscp(46)).at(1s).set("no-keep-nqb").send(udp().dscp(45));
    EXPECT_EQ(line.sent().at(0)->bytes, Bytes{udp().dscp(45)});
    EXPECT_EQ(line.sent().at(1)->bytes, Bytes{udp()});
    EXPECT_EQ(line.sent().at(2)->bytes, Bytes{udp()});
}

}  // namespace cakewire::testing
