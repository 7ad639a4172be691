// Changes to subscribers and sites, while their packets wait.
#include "cakewire/config/subscribers_json.hpp"
#include "support/subscribers.hpp"
#include "support/tunnels.hpp"

namespace cakewire::testing {
namespace {

constexpr const char* two_sites = R"("sites": [{"name": "a", "up": "2mbit"}, {"name": "b", "up": "6mbit"}])";

/// Makes requests at random, and keeps those that are sound.
class Meddler {
public:
    Meddler(config::Subscribers subscribers, std::uint64_t seed)
        : subscribers_{std::move(subscribers)}, random_{seed} {}

    std::string next_request() {
        for (;;) {
            std::string request = any_request();
            config::Warnings ignored;
            try {
                subscribers_ = subscribers_.with(
                    config::read_subscriber_changes(Json::parse("{" + request + "}"), subscribers_, ignored));
                return request;
            } catch (const UsageError&) {
                continue;
            }
        }
    }

private:
    std::string pick(std::initializer_list<const char*> choices) {
        return *(choices.begin() + random_.below(static_cast<std::uint32_t>(choices.size())));
    }

    std::string any_request() {
        const std::string name = pick({"p", "q", "r", "s", "t"});
        const std::string site = pick({"a", "b", "c"});
        const std::string above = pick({R"("a")", R"("b")", R"("c")", "null"});
        const std::string address = pick({"10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4/31", "10.0.0.0/29",
                                          "10.0.0.9", "vlan 7", "02:00:00:00:00:09"});
        const std::string settings =
            pick({"1mbit", "5mbit", "diffserv8 flows", "besteffort srchost", "precedence flowblind"});
        switch (random_.below(9)) {
            case 0: return fmt::format(R"("remove": {{"subscribers": ["{}"]}})", name);
            case 1: return fmt::format(R"("remove": {{"sites": ["{}"]}})", site);
            case 2:
                return fmt::format(R"("sites": [{{"name": "{}", "site": {}, "up": "{}"}}])", site, above,
                                   pick({"2mbit", "9mbit"}));
            case 3: return fmt::format(R"("unlisted": {})", pick({R"("basic")", "null"}));
            case 4: return fmt::format(R"("plans": {{"basic": {{"up": "{}"}}}})", settings);
            case 5:
                return fmt::format(R"("subscribers": [{{"name": "{}", "up": "{}", "min-up": "{}"}}])", name,
                                   settings, pick({"0bit", "1mbit"}));
            default:
                return fmt::format(R"("subscribers": [{{"name": "{}", "addresses": ["{}"], "site": {}}}])",
                                   name, address, above);
        }
    }

    config::Subscribers subscribers_;
    Random random_;
};

}  // namespace

class RandomChanges : public ::testing::TestWithParam<std::uint64_t> {};

TEST_P(RandomChanges, NoPacketIsLostOrReordered) {
    const config::Link link = link_of(
        R"("up": "bandwidth 6mbit interplanetary", "plans": {"basic": {}}, "sites": [{"name": "stays"}])");
    Line line{link, Direction::up, {}, GetParam()};
    line.in_random_bursts(GetParam());
    Random random{GetParam()};
    Meddler meddler{link.subscribers, GetParam()};
    for (unsigned step = 0; step < 2500; ++step) {
        line.at(step * 400us);
        if (step % 25 == 0) line.change_subscribers(meddler.next_request());
        if (step % 100 == 60)
            line.configure(step % 200 == 60 ? R"("infrastructure": ["10.0.0.9", "10.0.0.2"])"
                                            : R"("infrastructure": [])");
        if (step % 900 == 450)
            line.set(step % 1800 == 450 ? "diffserv4 mac-hosts" : "diffserv3 no-mac-hosts");
        const unsigned flow = random.below(48);
        const Frame plain = udp().size(400).from(flow % 8 + 1).port(flow).dscp(flow % 3 * 23);
        Bytes frame = flow % 5 == 0
                          ? in_gre(plain).from(9)
                          : plain.inside(flow % 7 == 0 ? std::vector{Layer::vlan} : std::vector<Layer>{});
        if (flow % 4 == 0) frame.at(11) = 9;
        line.send(step % 100 == 0 ? 30 : 1, frame, std::to_string(flow));
    }
    EXPECT_EQ(line.sent().size(), line.arrivals());
    expect_no_flow_reordered(line);
    for (const auto& [name, usage] : usage_by_name(line)) EXPECT_EQ(usage.backlog_bytes, 0) << name;
}

INSTANTIATE_TEST_SUITE_P(Roster, RandomChanges, ::testing::Range<std::uint64_t>(1, 9));

TEST(Roster, ASubscriberThatMovesTakesItsBacklogAndItsCountersAlong) {
    Line line{link_of(fmt::format(R"("up": "interplanetary", {}, "subscribers": [{}])", two_sites,
                                  subscriber(1, R"("site": "a")"))),
              Direction::up};
    line.send(1000, udp().size(986))
        .at(1s)
        .change_subscribers(R"("subscribers": [{"name": "1", "site": "b"}])");
    EXPECT_THAT(line.mbit("", 0s, 1s), within_percent(1, 2));
    EXPECT_THAT(line.mbit("", 1s, 1900ms), within_percent(1, 6));
    auto usage = usage_by_name(line);
    EXPECT_EQ(usage["1"].bytes, 1'000'000);
    EXPECT_EQ(usage["/a"].packets + usage["/b"].packets, 1000);
    EXPECT_THAT(usage["/a"].packets, AllOf(Ge(250), Le(251)));
}

TEST(Roster, ANewSubscriberIsCappedAtOnceEvenForThePacketsThatWait) {
    for (const std::string& others : {std::string{}, subscriber(2)}) {
        Line line{link_of(R"("up": "bandwidth 8mbit interplanetary", "subscribers": [)" + others + "]"),
                  Direction::up};
        line.send(400, udp().size(986), "tablet")
            .at(100ms)
            .change_subscribers(R"("subscribers": [)" + subscriber(1, R"("up": "1mbit")") + "]");
        line.at(1100ms).change_subscribers(R"("remove": {"subscribers": ["1"]})");
        EXPECT_THAT(line.mbit("tablet", 101ms, 1100ms), within_percent(1, 1));
        EXPECT_THAT(line.mbit("tablet", 1101ms, 1250ms), within_percent(1, 8));
        expect_no_flow_reordered(line);
    }
}

TEST(Roster, AChangeHoldsUpNobodyElse) {
    Line line{link_of(fmt::format(R"("up": "bandwidth 100mbit interplanetary", "subscribers": [{}, {}])",
                                  subscriber(1, R"("up": "50mbit")"), subscriber(2))),
              Direction::up};
    line.in_random_bursts(1).send(1000, udp().size(1000)).stream(1, 20ms, udp().size(100).from(2), "call");
    line.at(1ms).change_subscribers(
        R"("subscribers": [{"name": "1", "addresses": ["10.0.0.0/31"], "up": "bandwidth 50mbit flows"}])");
    EXPECT_LT(line.worst_delay("call"), 200us);
}

TEST(Roster, ItOutgrowsItsTablesWithoutLosingAPacketOrACount) {
    Line line{link_of(fmt::format(R"("up": "interplanetary", "subscribers": [{}])",
                                  subscriber(1, R"("up": "1mbit")"))),
              Direction::up};
    std::string many = subscriber(2);
    for (unsigned host = 3; host < 700; ++host) many += "," + subscriber(host);
    line.send(100, udp().size(986))
        .at(100ms)
        .change_subscribers(R"("subscribers": [)" + many + "]")
        .send(udp().from(699), "new");
    EXPECT_THAT(to_seconds(line.departures().back()), within_percent(2, 0.79));
    auto usage = usage_by_name(line);
    EXPECT_EQ(usage["1"].packets, 100);
    EXPECT_EQ(usage["699"].packets, 1);
}

TEST(Accounts, TheyAddUpToTheLinksOwnCountersAndANewcomerStartsAtZero) {
    Line line{link_of(fmt::format(
                  R"("up": "bandwidth 4mbit ack-filter memlimit 200kb", {}, "subscribers": [{}, {}])",
                  two_sites, subscriber(1, R"("site": "a")"), subscriber(2, R"("site": "a")"))),
              Direction::up,
              {.rules = rules_of(R"({"lan-port": 9, "pass": "first"})")}};
    for (unsigned host = 1; host <= 3; ++host) {
        const std::string name = host == 3 ? "" : std::to_string(host);
        line.stream(3, 1s, udp().size(700).from(host).ecn(host == 1 ? ect0 : 0), "of " + name);
        line.stream(0.1, 1s, udp().from(host).port(9), "of " + name)
            .send(dhcp_request().from(host), "of " + name);
        for (unsigned number = 0; number < 9; ++number) line.send(tcp().from(host).ack(number), "of " + name);
    }
    auto usage = usage_by_name(line);
    for (const std::string name : {"1", "2", ""}) {
        const std::vector<const Fate*> sent = line.sent("of " + name);
        std::uint64_t bytes = 0;
        for (const Fate* fate : sent) bytes += fate->bytes.size();
        EXPECT_EQ(std::tie(usage[name].packets, usage[name].bytes, usage[name].drops, usage[name].marks),
                  std::tuple(sent.size(), bytes, line.drops("of " + name), line.marks("of " + name)))
            << name;
        EXPECT_GT(usage[name].drops, 0);
    }
    EXPECT_GT(usage["/a"].marks, 0);
    EXPECT_EQ(usage["/a"].drops + usage[""].drops, line.stats().drops());
    EXPECT_EQ(usage["/a"].bytes + usage[""].bytes, line.stats().sent_bytes);

    line.at(9s)
        .change_subscribers(R"("remove": {"subscribers": ["1"]})")
        .at(10s)
        .change_subscribers(R"("subscribers": [)" + subscriber(4) + "]");
    EXPECT_EQ(usage_by_name(line).at("4").bytes, 0);
}

TEST(Accounts, TheMeterSaysWhichCapLimitsEach) {
    Line line{link_of(fmt::format(R"("up": "bandwidth 9mbit", {}, "subscribers": [{}, {}, {}, {}, {}])",
                                  two_sites, subscriber(1, R"("site": "a")"), subscriber(2, R"("site": "a")"),
                                  subscriber(3, R"("site": "b")"),
                                  subscriber(4, R"("site": "b", "up": "1mbit")"), subscriber(5))),
              Direction::up};
    for (const unsigned host : {1U, 3U, 4U, 5U}) line.stream(5, 2s, udp().size(1000).from(host));
    line.stream(0.2, 2s, udp().size(1000).from(2));
    report::SubscriberMeter meter;
    for (const Duration end : {1s, 2s}) meter.close_second(line.until(end).link(), 1s, Instant{end});
    const report::SubscriberLists lists{line.link(), meter, Instant{2s}};
    std::vector<std::string> seen;
    for (const report::SharePage& page :
         {lists.subscribers({.order = report::ShareOrder::name}), lists.sites({})}) {
        for (const report::ShareRow& row : page.rows) {
            const report::ShareUsage& up = row.usage.up;
            const std::array limits{"nothing", "its cap", "site ", "the link"};
            seen.push_back(fmt::format("{}: {:.1f} by {}{}", row.name,
                                       static_cast<double>(up.rate.bits_per_second) / 1e6,
                                       limits.at(static_cast<std::size_t>(up.limit)), up.limiting_site));
        }
    }
    EXPECT_THAT(
        seen, ElementsAre("1: 1.8 by site a", "2: 0.2 by nothing", "3: 3.0 by the link", "4: 1.0 by its cap",
                          "5: 3.0 by the link", "b: 4.0 by the link", "a: 2.0 by its cap"));
}

}  // namespace cakewire::testing
