#include "cakewire/sense/verdict.hpp"

#include "support/test.hpp"

namespace cakewire::testing {
namespace {

using sense::Condition;

/// A second of a download that queues here, on a line of 30 ms.
sense::Second healthy_second() {
    sense::Second second;
    second.directions.up = {.sent = {50'000}, .limit = {5'000'000}, .packets = 100, .round_trip = 30ms};
    second.directions.down = {.sent = {20'000'000},
                              .limit = {20'000'000},
                              .packets = 1700,
                              .median_delay = 5ms,
                              .round_trip = 200us};
    second.added_delay = sense::AddedDelay{};
    return second;
}

std::vector<sense::FlowUsage> flows_from(const std::vector<const char*>& hosts, std::size_t each) {
    std::vector<sense::FlowUsage> flows;
    for (const char* host : hosts) {
        const wire::FlowKey key{wire::Address::parse(host).value(),
                                wire::Address::parse("192.0.2.1").value()};
        flows.insert(flows.end(), each, {.key = key, .usage = {.rate = {1000}}, .hop_limit = 64});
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
    for (const auto& verdict : sense::judge(history, flows, settings_from(keywords).has_host_fairness()))
        conditions.push_back(verdict.condition);
    return conditions;
}

}  // namespace

TEST(Verdict, AQueueInTheModemMustLastAndOursBeEmpty) {
    sense::Second bloated = healthy_second();
    bloated.added_delay->total = 200ms;
    EXPECT_THAT(verdict_after(2, bloated), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(3, bloated), ElementsAre(Condition::modem_queue));
    bloated.directions.down.median_delay = 100ms;
    EXPECT_THAT(verdict_after(5, bloated), ElementsAre(Condition::working));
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
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1"}, 8)), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1"}, 20), "flows"), ElementsAre(Condition::working));
    EXPECT_THAT(verdict_after(0, {}, flows_from({"10.0.0.1", "10.0.0.2"}, 20)),
                ElementsAre(Condition::working));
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

}  // namespace cakewire::testing
