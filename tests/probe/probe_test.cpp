#include <fstream>

#include "cakewire/probe/framing_fit.hpp"
#include "cakewire/probe/presentation.hpp"
#include "cakewire/text/text.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// A bottleneck with these settings, between hosts whose clocks are an hour apart and drift by 200 ppm.
class SimulatedPath final : public probe::Path {
public:
    explicit SimulatedPath(std::string keywords) : keywords_{std::move(keywords)} {}

    probe::Recording send(const probe::StreamPlan& plan) override {
        const Duration gap = std::max(plan.gap, sender.time_of(ByteSize{plan.packet_bytes}));
        const Bytes frame = udp().size(plan.packet_bytes).ecn(plan.ecn_capable ? ect0 : 0);
        Line line{keywords_};
        for (std::uint32_t number = 0; number < plan.count; ++number)
            line.at(gap * number).send(frame, "load");
        for (Duration time{}; plan.with_sparse && time < plan.length(); time += probe::sparse_gap)
            line.at(time).send(udp().size(100).port(2), "sparse");
        probe::Recording recording{plan, gap * plan.count, {}};
        if (plan.packet_bytes == size_that_stalls && stalls-- > 0) recording.sending_time *= 2;
        for (const Fate* fate : line.sent()) {
            const bool sparse = fate->label == "sparse";
            const Duration arrived = elapsed + *fate->left;
            if (elapsed < loss_ends && random_.fraction() < loss) continue;
            recording.samples.push_back({Instant{elapsed + fate->came},
                                         Instant{1h + arrived + arrived / 5000},
                                         static_cast<std::uint32_t>(fate->number - (sparse ? plan.count : 0)),
                                         sparse, fate->is_marked()});
        }
        elapsed += line.departures().back() + plan.quiet_time;
        return recording;
    }

    probe::Findings survey(probe::Budget budget = {}) {
        return probe::survey(*this, budget, [](const std::string& /*step*/) {});
    }

    double loss = 0;
    Duration loss_ends = Duration::max();
    std::uint32_t size_that_stalls = 0;
    int stalls = 0;
    Rate sender{1'000'000'000};
    Duration elapsed{};

private:
    std::string keywords_;
    Random random_{1};
};

/// 400 points, rising by 1 ms each until `top`, with losses from `first_loss` on.
std::vector<probe::DelayPoint> ramp(int top, int first_loss) {
    std::vector<probe::DelayPoint> points(400);
    for (int index = 0; index < 400; ++index) {
        points.at(static_cast<std::size_t>(index)) = {index * 0.01, std::min(index, top) * 1.0,
                                                      index >= first_loss && index % 5 == 0 ? 1U : 0U};
    }
    return points;
}

/// One of the files in recordings/, as `cakewire probe --record` wrote it.
probe::Overload recorded(const std::string& name) {
    std::ifstream file{std::string{RECORDINGS} + "/" + name + ".csv"};
    probe::Overload overload;
    std::string row;
    std::string previous_stream;
    for (std::getline(file, row); std::getline(file, row);) {
        const std::vector<std::string_view> cells = text::split(row, ',');
        const auto number = [&](std::size_t column) { return std::stod(std::string{cells.at(column)}); };
        auto& streams = cells.at(1).starts_with("train") ? overload.trains : overload.streams;
        if (previous_stream != cells[1]) streams.emplace_back();
        previous_stream = cells[1];
        streams.back().push_back({number(2), number(3), static_cast<std::uint32_t>(number(4))});
    }
    return overload;
}

}  // namespace

TEST(Tada, TheIncreasingPartEndsWhereTheThresholdsSay) {
    // Five groups of 20 rise, so PCT is 5 / (n - 1), which is above 0.55 up to the tenth group.
    EXPECT_EQ(probe::first_increasing_part(ramp(100, 400)), 200);
    EXPECT_EQ(probe::first_increasing_part(ramp(0, 400)), 0);
}

TEST(Tada, LossWhileTheQueueGrowsIsAqm) {
    EXPECT_EQ(probe::tada_verdict(ramp(100, 105)), probe::QueueKind::tail_drop);
    EXPECT_EQ(probe::tada_verdict(ramp(100, 30)), probe::QueueKind::aqm);
    EXPECT_EQ(probe::tada_verdict(ramp(100, 400)), probe::QueueKind::unknown);
    EXPECT_EQ(probe::tada_verdict(ramp(0, 30)), probe::QueueKind::unknown);
}

// Linux 6.12's queues at 7 Mbit/s, behind a 15 Mbit/s hop and under heavy cross traffic: the paper's hardest
// case. They come from lab/probe_accuracy.py, cut after the first stream.
TEST(Tada, NamesRecordedQueuesBehindASecondBottleneck) {
    const probe::Overload pfifo = recorded("pfifo");
    EXPECT_EQ(probe::judge_queue(pfifo, true).kind, probe::QueueKind::tail_drop);
    EXPECT_THAT(probe::depth_shown_ms(pfifo.trains.at(0)), within_percent(15, 100 * 1414 * 8 / 7e3));
    for (const char* name : {"codel", "pie", "red"})
        EXPECT_EQ(probe::judge_queue(recorded(name), true).kind, probe::QueueKind::aqm) << name;
}

TEST(Tada, AQueueThatHoldsOthersSmallPacketsIsStillTailDrop) {
    // Lost while the queue grew, as TADA sees it, but nearly all at 80% of the trains' depth.
    const probe::Overload shallow{.trains = {ramp(125, 400)}, .streams = {ramp(100, 80)}};
    EXPECT_EQ(probe::judge_queue(shallow, false).kind, probe::QueueKind::aqm);
    EXPECT_EQ(probe::judge_queue(shallow, true).kind, probe::QueueKind::tail_drop);
}

TEST(Probe, WaitsOutTheDropsThatItsOwnTrainsProvoked) {
    SimulatedPath path{"bandwidth 3mbit flowblind"};
    path.loss = 0.05;
    path.loss_ends = 7s;
    EXPECT_EQ(path.survey().queue, probe::QueueKind::aqm);
}

TEST(Probe, RepeatsABurstInWhichTheSenderStalled) {
    for (const int stalls : {2, 3}) {
        SimulatedPath path{"fifo limit 40 bandwidth 1mbit atm overhead 32"};
        path.size_that_stalls = 800;
        path.stalls = stalls;
        EXPECT_EQ(path.survey().framing_resolved, stalls < 3);
    }
}

TEST(Probe, DoesNotTakeTheSendersStallsForALine) {
    /// The sender runs at a gigabit, but stalls for 4 ms twice, onto a path that takes no time.
    class StallingSender final : public probe::Path {
        probe::Recording send(const probe::StreamPlan& plan) override {
            probe::Recording recording{plan, {}, {}};
            for (std::uint32_t number = 0; number < plan.count; ++number) {
                const bool stalls = number == plan.count * 2 / 5 || number == plan.count * 2 / 3;
                recording.sending_time += std::max<Duration>(plan.gap, stalls ? 4ms : 11us);
                const Instant now{recording.sending_time};
                recording.samples.push_back({now, now, number});
            }
            return recording;
        }
    } path;
    const probe::Findings found = probe::survey(path, {}, [](const std::string& /*step*/) {});
    EXPECT_FALSE(found.line);
    EXPECT_THAT(found.notes, Contains(HasSubstr("too slow to fill the line")));
}

TEST(Probe, FindsAModemsQueueItsDepthAndItsFraming) {
    for (const std::string framing :
         {"atm overhead 10", "atm overhead 32", "atm overhead 40", "noatm overhead 22"}) {
        const probe::Findings found = SimulatedPath{"fifo limit 40 bandwidth 2mbit " + framing}.survey();
        const queue::ShaperSettings truth = settings_from(framing).shaper;
        EXPECT_EQ(found.queue, probe::QueueKind::tail_drop);
        EXPECT_EQ(found.by_tada, probe::QueueKind::tail_drop);
        EXPECT_EQ(found.flow_queueing, false);
        EXPECT_EQ(found.ecn_marked, false);
        EXPECT_THAT(found.depth_ms.value(),
                    within_percent(5, 40 * queue::Framing{truth}.cost_of_length(1400) * 8 / 2e3));
        EXPECT_THAT(static_cast<double>(found.line.value().bandwidth.bits_per_second),
                    within_percent(0.5, 2e6));
        EXPECT_EQ(found.line->cells, truth.cells);
        EXPECT_THAT(found.line->overhead_bytes - truth.overhead_bytes, AllOf(Ge(0), Le(2))) << framing;
    }
}

TEST(Probe, TellsAManagedQueueWithFlowQueueingFromOneWithout) {
    for (const bool flows : {false, true}) {
        SimulatedPath path{flows ? "bandwidth 3mbit" : "bandwidth 3mbit flowblind"};
        const probe::Findings found = path.survey();
        EXPECT_EQ(found.queue, probe::QueueKind::aqm);
        EXPECT_EQ(found.by_tada, probe::QueueKind::aqm);
        EXPECT_EQ(found.flow_queueing, flows);
        EXPECT_EQ(found.ecn_marked, true);
        EXPECT_LE(path.elapsed, 90s);
        EXPECT_THAT(probe::to_text({{Direction::up, found}}),
                    HasSubstr(flows ? "now ours" : "still the modem's"));
    }
}

TEST(Probe, SaysUnknownAndWhyWhenTheEvidenceIsThin) {
    const auto expect_unknown = [](const probe::Findings& found, const char* reason) {
        EXPECT_EQ(found.queue, probe::QueueKind::unknown);
        EXPECT_THAT(found.notes, Contains(HasSubstr(reason)));
    };
    SimulatedPath lossy{"fifo bandwidth 3mbit"};
    lossy.loss = 0.02;
    expect_unknown(lossy.survey(), "lost even when there is no queue");
    SimulatedPath slow{"fifo bandwidth 3mbit"};
    slow.sender = Rate{2'900'000};
    expect_unknown(slow.survey(), "too slow");
    expect_unknown(SimulatedPath{"fifo bandwidth 3mbit"}.survey({.bytes = {2'000'000}}),
                   "limit on time or bytes");
}

TEST(Probe, AFramingThatWasGivenStaysAndTheRateIsWorkedOutForIt) {
    probe::Findings findings;
    // 1,000 packets a second, of 1,400 bytes and the guessed 44.
    findings.line = {.bandwidth = Rate{11'552'000}, .raw = false, .overhead_bytes = 44};
    findings.keep_framing_of({});
    EXPECT_EQ(findings.settings(Direction::up), "bandwidth 11320kbit noatm overhead 44");
    // Each takes 30 cells of 53 bytes, so the line has 12,720 kbit/s.
    findings.keep_framing_of(
        {.bandwidth = {}, .raw = false, .cells = queue::Cells::atm, .overhead_bytes = 32});
    EXPECT_EQ(findings.settings(Direction::up), "bandwidth 12465kbit");
    EXPECT_EQ(findings.settings(Direction::down), "bandwidth 12084kbit ingress");
}

TEST(Probe, TimesThatFitNoFramingAreNotResolved) {
    EXPECT_FALSE(probe::fit_framing(
        std::vector<probe::PacketTime>{{200, 0.002}, {220, 0.001}, {800, 0.003}, {1400, 0.02}}));
}

}  // namespace cakewire::testing
