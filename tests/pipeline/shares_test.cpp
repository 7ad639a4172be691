// Who gets what, against a model that knows nothing of packets.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support/subscribers.hpp"

namespace cakewire::testing {
namespace {

struct Customer {
    [[nodiscard]] double most() const { return std::min(cap, demand); }

    std::size_t site;
    double cap;
    double minimum;
    unsigned weight;
    double demand;
};

/// Site 0 is the link. Rates are in Mbit/s.
struct Network {
    [[nodiscard]] bool is_under(std::size_t site, std::size_t top) const {
        return site == top || (site != 0 && is_under(parents[site], top));
    }

    [[nodiscard]] double load(std::size_t site, const std::vector<double>& rates) const {
        double sum = 0;
        for (std::size_t index = 0; index < customers.size(); ++index)
            sum += is_under(customers[index].site, site) ? rates[index] : 0;
        return sum;
    }

    /// Pours in a little at a time: first the minimums, in proportion, and then the level. A site that is
    /// full takes no more.
    [[nodiscard]] std::vector<double> due_rates() const {
        constexpr int steps = 1000;
        std::vector<double> rates(customers.size());
        const auto pour = [&](const auto& wanted) {
            std::vector<bool> is_full(caps.size());
            for (std::size_t site = 0; site < caps.size(); ++site)
                is_full[site] = (site != 0 && is_full[parents[site]]) || load(site, rates) >= caps[site];
            for (std::size_t index = 0; index < customers.size(); ++index) {
                const Customer& one = customers[index];
                if (!is_full[one.site]) rates[index] = std::clamp(wanted(one), rates[index], one.most());
            }
        };
        for (int step = 1; step <= steps; ++step)
            pour([&](const Customer& one) { return one.minimum * step / steps; });
        for (int step = 0; step <= 3 * steps; ++step) {
            const double level = 0.01 * std::pow(caps[0] / 0.01, step / (3.0 * steps));
            pour([&](const Customer& one) { return level * one.weight; });
        }
        return rates;
    }

    [[nodiscard]] config::Link link() const {
        const auto within = [](std::size_t site) {
            return site == 0 ? "" : fmt::format(R"(, "site": "s{}")", site);
        };
        std::vector<std::string> sites;
        for (std::size_t site = 1; site < caps.size(); ++site)
            sites.push_back(fmt::format(R"({{"name": "s{}", "up": "{}mbit"{}}})", site, caps[site],
                                        within(parents[site])));
        std::vector<std::string> subscribers;
        subscribers.reserve(customers.size());
        for (const Customer& one : customers) {
            subscribers.push_back(
                subscriber(static_cast<unsigned>(subscribers.size() + 1),
                           fmt::format(R"("up": "{}mbit", "min-up": "{}mbit", "weight": {}{})", one.cap,
                                       one.minimum, one.weight, within(one.site))));
        }
        return link_of(fmt::format(
            R"("up": "bandwidth {}mbit interplanetary memlimit 64mb", "sites": [{}], "subscribers": [{}])",
            caps[0], fmt::join(sites, ","), fmt::join(subscribers, ",")));
    }

    std::vector<double> caps{20};
    std::vector<std::size_t> parents{0};
    std::vector<Customer> customers;
};

template <typename Value>
Value one_of(Random& random, std::initializer_list<Value> values) {
    return *(values.begin() + random.below(static_cast<std::uint32_t>(values.size())));
}

/// Every third is a chain of sites, and in every fourth the minimums may not fit.
Network random_network(Random& random, std::uint64_t seed) {
    Network network;
    const std::size_t sites = seed % 3 == 0 ? 10 : random.below(6);
    for (std::uint32_t site = 1; site <= sites; ++site) {
        const std::size_t parent = seed % 3 == 0 ? site - 1 : random.below(site);
        network.parents.push_back(parent);
        network.caps.push_back(
            std::max(3.0, std::round(network.caps[parent] * (0.6 + random.fraction() / 2))));
    }
    for (std::uint32_t count = 4 + random.below(14); count != 0; --count) {
        const double minimum =
            seed % 4 == 0 ? one_of(random, {1.0, 2.0, 4.0}) : one_of(random, {0.0, 0.0, 0.0, 0.3});
        network.customers.push_back({random.below(static_cast<std::uint32_t>(sites + 1)),
                                     std::max(minimum, one_of(random, {1.0, 2.0, 5.0, 50.0})), minimum,
                                     one_of(random, {1U, 1U, 2U, 7U}), one_of(random, {0.3, 99.0, 99.0})});
    }
    return network;
}

}  // namespace

class RandomTree : public ::testing::TestWithParam<std::uint64_t> {};

TEST_P(RandomTree, EachGetsItsDueAndNoCapLeaks) {
    Random random{GetParam()};
    const Network network = random_network(random, GetParam());
    const std::vector<double> due = network.due_rates();
    Line line{network.link(), Direction::up, {}, GetParam()};
    for (unsigned host = 1; host <= due.size(); ++host) {
        const double offered = std::min(network.customers[host - 1].demand, 0.1 + 1.5 * due[host - 1]);
        const Frame frame =
            udp().from(host).size(one_of(random, {500U, 900U, 1500U})).dscp(one_of(random, {0U, 8U, 46U}));
        const unsigned flows = one_of(random, {1U, 5U});
        for (unsigned port = 0; port < flows; ++port)
            line.at(port * 7ms).stream(offered / flows, 3s, frame.port(port), std::to_string(host));
    }
    line.until(3s);
    // Three full frames in the time that is measured, and what is kept for those without a minimum.
    const double slack = 3 * 1514 * 8 / 2.5e6;
    std::vector<double> got;
    for (const double rate : due) {
        got.push_back(line.mbit(std::to_string(got.size() + 1), 500ms, 3s));
        EXPECT_NEAR(got.back(), rate, 0.04 * rate + slack) << "subscriber " << got.size();
        EXPECT_LE(got.back(), 1.005 * network.customers[got.size() - 1].cap + slack);
    }
    for (std::size_t site = 0; site < network.caps.size(); ++site)
        EXPECT_LE(network.load(site, got), 1.005 * network.caps[site] + slack) << "site " << site;
}

INSTANTIATE_TEST_SUITE_P(Shares, RandomTree, ::testing::Range<std::uint64_t>(1, 25));

TEST(Shares, InAHomeCappingOneDeviceChangesNothingForTheRest) {
    Line line{link_of(fmt::format(R"("down": "bandwidth 40mbit dual-dsthost", "subscribers": [{}, {}])",
                                  subscriber(1, R"("down": "2mbit")"), subscriber(2))),
              Direction::down};
    for (unsigned host = 1; host <= 6; ++host) {
        for (unsigned port = 0; port < host; ++port)
            line.stream(8.0 / host, 2s, udp().size(1400).from(host).port(port).reversed(),
                        std::to_string(host));
    }
    line.stream(8, 2s, udp().size(1000).from(7).dscp(46).reversed(), "call").until(2s);
    EXPECT_THAT(line.mbit("1", 500ms, 2s), within_percent(1, 2));
    for (unsigned host = 2; host <= 6; ++host)
        EXPECT_THAT(line.mbit(std::to_string(host), 500ms, 2s), within_percent(3, 6)) << host;
    EXPECT_LT(line.worst_delay("call"), 2ms);
    EXPECT_EQ(line.drops("call"), 0);
}

TEST(Shares, AnUnlistedHostUnderItsShareCostsItsNeighboursNoMoreThanASubscriber) {
    Line line{
        link_of(fmt::format(R"("up": "bandwidth 20mbit dual-srchost", "subscribers": [{}])", subscriber(1))),
        Direction::up};
    for (unsigned host = 1; host <= 3; ++host)
        line.stream(8, 2s, udp().size(1400).from(host), std::to_string(host));
    line.stream(2, 2s, udp().size(1400).from(4), "light").until(2s);
    for (const char* host : {"1", "2", "3"})
        EXPECT_THAT(line.mbit(host, 500ms, 2s), within_percent(3, 6)) << host;
    EXPECT_THAT(line.mbit("light", 500ms, 2s), within_percent(2, 2));
}

TEST(Shares, ASubscriberThatWakesGoesFirstEvenInAFullSite) {
    std::vector<std::string> subscribers;
    for (unsigned host = 1; host <= 42; ++host)
        subscribers.push_back(
            subscriber(host, host == 42 ? R"("site": "quiet")" : R"("site": "full", "up": "1mbit")"));
    Line line{link_of(fmt::format(R"("up": "bandwidth 30mbit", "subscribers": [{}],
                                     "sites": [{{"name": "full", "up": "20mbit"}}, {{"name": "quiet"}}])",
                                  fmt::join(subscribers, ","))),
              Direction::up};
    for (unsigned host = 1; host <= 40; ++host) line.stream(0.7, 2s, udp().size(1500).from(host));
    line.stream(15, 2s, udp().size(1500).from(99)).at(500ms);
    line.stream(0.02, 1500ms, udp().size(100).from(41), "idle")
        .stream(0.02, 1500ms, udp().size(100).from(42), "alone");
    line.stream(0.01, 1500ms, udp().size(100).from(1).port(7), "busy");
    const Duration frame_at_its_rate = Rate{500'000}.time_of({1514});
    EXPECT_LT(line.worst_delay("idle"), 1500us);
    EXPECT_LT(line.worst_delay("alone"), 1ms);
    EXPECT_LT(line.worst_delay("busy"), 2ms + 2 * frame_at_its_rate);
}

TEST(Shares, ACapEarnsNoBurstWhileIdleAndLittleWhileThePortIsBlocked) {
    Line line{link_of(fmt::format(R"("subscribers": [{}])",
                                  subscriber(1, R"("up": "bandwidth 8mbit interplanetary")"))),
              Direction::up};
    line.at(10s).send(100, udp().size(986)).at(10s + 10500us).block(1s);
    const std::vector<Duration> left = line.departures();
    EXPECT_NEAR(to_milliseconds(left.at(10) - left.at(0)), 10, 0.02);
    EXPECT_THAT(to_milliseconds(left.at(99) - left.at(11)), AllOf(Ge(81), Le(88.1)));
}

TEST(Shares, OwnFramingCountsForTheOwnCapOnly) {
    Line line{link_of(fmt::format(R"("up": "bandwidth 4mbit interplanetary", "subscribers": [{}, {}, {}])",
                                  subscriber(1, R"("up": "bandwidth 1mbit overhead 200")"),
                                  subscriber(2, R"("up": "overhead 200")"), subscriber(3))),
              Direction::up};
    for (unsigned host = 1; host <= 3; ++host)
        line.stream(2, 2s, udp().size(200).from(host), std::to_string(host));
    const double capped = 1.0 * 214 / 400;
    EXPECT_THAT(line.until(2s).mbit("1", 200ms, 2s), within_percent(1, capped));
    for (const char* host : {"2", "3"})
        EXPECT_THAT(line.mbit(host, 200ms, 2s), within_percent(1, (4 - capped) / 2));
}

TEST(Shares, MinimumsThatTakeASiteLeaveTheOthersATrickle) {
    Line line{link_of(fmt::format(
                  R"("up": "bandwidth 20mbit", "sites": [{{"name": "a", "up": "10mbit"}}],
               "subscribers": [{}, {}])",
                  subscriber(1, R"("site": "a", "min-up": "20mbit")"), subscriber(2, R"("site": "a")"))),
              Direction::up};
    line.stream(11, 2s, udp().size(1000), "guaranteed").stream(1, 2s, udp().size(1000).from(2), "other");
    line.stream(11, 2s, udp().size(1000).from(3)).until(2s);
    EXPECT_THAT(line.mbit("guaranteed", 500ms, 2s), within_percent(1, 10));
    EXPECT_GT(line.mbit("other", 500ms, 2s), 0.05);
}

TEST(Shares, UpkeepAndPassedPacketsCountAgainstThePlan) {
    Line line{link_of(fmt::format(R"("up": "bandwidth 100mbit", "subscribers": [{}, {}])",
                                  subscriber(1, R"("up": "1mbit")"), subscriber(2, R"("up": "2mbit")"))),
              Direction::up,
              {.rules = rules_of(R"({"lan-port": 9, "pass": "first"})")}};
    line.stream(5, 2s, dhcp_request().size(1000), "upkeep");
    line.stream(1.5, 2s, udp().from(2).port(9).size(1000), "passed")
        .stream(3, 2s, udp().from(2).size(1000), "queued")
        .until(2s);
    EXPECT_THAT(line.mbit("upkeep", 500ms, 2s), within_percent(1, 1));
    EXPECT_LT(line.worst_delay("passed"), 1ms);
    EXPECT_THAT(line.mbit("queued", 500ms, 2s), within_percent(3, 0.5));
}

}  // namespace cakewire::testing
