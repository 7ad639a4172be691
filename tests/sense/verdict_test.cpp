#include "cakewire/sense/verdict.hpp"

#include "cakewire/sense/grade.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

using sense::Condition;

/// A second of a download that queues here, on a line of 30 ms.
sense::Second healthy_second() {
    sense::Second second;
    second.directions.up = {
        .sent = {50'000}, .limit = {5'000'000}, .packets = 100, .unicast = {100}, .round_trip = 30ms};
    second.directions.down = {.sent = {20'000'000},
                              .arrived = {20'000'000},
                              .limit = {20'000'000},
                              .packets = 1700,
                              .unicast = {1700},
                              .median_delay = 5ms,
                              .round_trip = 200us};
    second.line = {.added = {.is_proven = true}, .to_blame = {false, true}};
    return second;
}

/// As a router forwards them.
std::vector<sense::FlowUsage> flows_from(const std::vector<const char*>& hosts, std::size_t each) {
    std::vector<sense::FlowUsage> flows;
    for (const char* host : hosts) {
        const wire::FlowKey key{wire::Address::parse(host).value(),
                                wire::Address::parse("192.0.2.1").value()};
        flows.insert(flows.end(), each, {.key = key, .usage = {.rate = {1000}}, .hop_limit = 63});
    }
    return flows;
}

/// Five healthy seconds, and then `count` of `odd`.
std::vector<Condition> verdict_after(std::size_t count, const sense::Second& odd,
                                     const std::vector<sense::FlowUsage>& flows = {},
                                     const std::string& keywords = "") {
    std::deque<sense::Second> history(5, healthy_second());
    history.insert(history.end(), count, odd);
    std::vector<Condition> conditions;
    const sense::Shaping shaping{.has_host_fairness = settings_from(keywords).has_host_fairness()};
    for (const auto& verdict : sense::judge_traffic(history, flows, shaping))
        conditions.push_back(verdict.condition);
    return conditions;
}

}  // namespace

TEST(Verdict, AQueueInTheModemMustLastAndIsAFaultWhateverOursIs) {
    sense::Second bloated = healthy_second();
    bloated.line->added.total = 200ms;
    EXPECT_THAT(verdict_after(2, bloated), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(3, bloated), ElementsAre(Condition::modem_queue));
    bloated.directions.down.median_delay = 50ms;
    EXPECT_THAT(verdict_after(5, bloated), ElementsAre(Condition::modem_queue));
}

TEST(Verdict, APauseIsNotIdleness) {
    EXPECT_THAT(verdict_after(4, {}), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(5, {}), ElementsAre(Condition::idle));
}

TEST(Verdict, SlowWifiDoesNotLookLikeSwappedPorts) {
    sense::Second second = healthy_second();
    second.directions.down.round_trip = 80ms;
    EXPECT_THAT(verdict_after(5, second), ElementsAre(Condition::working));
    second.directions.up.round_trip = 200us;
    EXPECT_THAT(verdict_after(5, second), ElementsAre(Condition::swapped));
}

TEST(Verdict, OneAddressMattersOnlyWithManyFlowsAndHostFairness) {
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1"}, 20)), ElementsAre(Condition::one_address));
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1"}, 3)), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1"}, 20), "flows"), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1", "10.0.0.2"}, 20)),
                ElementsAre(Condition::working));
}

TEST(Verdict, DelayOnAQuietLineIsNotItsQueue) {
    sense::Second second = healthy_second();
    second.directions.down.sent = second.directions.down.arrived = {50'000};
    second.line->added.total = 200ms;
    EXPECT_THAT(verdict_after(5, second), ElementsAre(Condition::distant_delay));
}

TEST(Grade, HasTheScaleOfThePublicTests) {
    const auto letter_at = [](Duration added) { return sense::Grade{added, {}}.letter(); };
    const std::vector<std::tuple<Duration, const char*, const char*>> bounds{
        {5ms, "A+", "A"}, {30ms, "A", "B"}, {60ms, "B", "C"}, {200ms, "C", "D"}, {400ms, "D", "F"}};
    for (const auto& [bound, under, from] : bounds) {
        EXPECT_EQ(letter_at(bound - 1us), under);
        EXPECT_EQ(letter_at(bound), from);
    }
}

TEST(Grade, OnlyAFullLineIsGraded) {
    sense::Second light = healthy_second();
    light.directions.down.sent = light.directions.down.arrived = {1'000'000};
    const sense::Shaping shaping{.isolates_flows = {true, true}};
    sense::Grader grader;
    for (int second = 0; second < 10; ++second) grader.add(light, shaping, {});
    EXPECT_FALSE(grader.grade());
    for (int second = 0; second < 3; ++second) grader.add(healthy_second(), shaping, {});
    EXPECT_EQ(grader.grade().value().letter(), "A+");
}

TEST(Verdicts, ACpuThatIsAlwaysBehindWithSendingIsTheLimit) {
    const auto is_short_of_cpu = [](std::uint64_t in_full_batches) {
        sense::Totals after;
        after.stats.received = after.stats.sent_packets = 100'000;
        after.stats.in_full_batches = in_full_batches;
        return sense::DirectionSummary::between({}, after, 1s).short_of_cpu;
    };
    EXPECT_TRUE(is_short_of_cpu(99'000));
    EXPECT_FALSE(is_short_of_cpu(60'000));
}

TEST(Verdicts, AnLcoreThatIsKeptOffItsCpuIsTheLimitEvenWithNoBacklog) {
    const auto is_short_of_cpu = [](Duration absent) {
        sense::Totals after;
        after.stats.absent = absent;
        return sense::DirectionSummary::between({}, after, 1s).short_of_cpu;
    };
    EXPECT_TRUE(is_short_of_cpu(300ms));
    EXPECT_FALSE(is_short_of_cpu(200ms));
}

}  // namespace cakewire::testing
