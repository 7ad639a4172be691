// Subscribers on a link that is mostly idle, whose packets go now past the tree and now through it.
#include <fmt/ranges.h>

#include "support/subscribers.hpp"

namespace cakewire::testing {
namespace {

constexpr unsigned homes = 12;

config::Link link_with(const std::string& subscribers_keys, const std::string& sites = "") {
    std::vector<std::string> entries;
    for (unsigned host = 1; host <= homes; ++host) entries.push_back(subscriber(host, subscribers_keys));
    return link_of(
        fmt::format(R"("up": "bandwidth 10gbit interplanetary", "sites": [{}], "subscribers": [{}])", sites,
                    fmt::join(entries, ",")));
}

/// Each host offers about 8 Mbit/s, in bursts. A frame is labelled by its host, which has one flow.
Line& send_bursts(Line& line, std::uint64_t seed) {
    Random random{seed};
    line.in_random_bursts(seed);
    for (Duration time{}; time < 200ms; time += random.below(1500) * 1us) {
        for (unsigned packets = 1 + random.below(24); packets != 0; --packets) {
            const unsigned host = 1 + random.below(homes);
            line.at(time).send(udp().size(50 + random.below(1300)).from(host), std::to_string(host));
        }
    }
    return line;
}

/// How far any of the frames left ahead of a line of this rate that saves up nothing.
Duration greatest_lead(const std::vector<const Fate*>& sent, Rate rate) {
    Duration free_at{};
    Duration lead{};
    for (const Fate* fate : sent) {
        lead = std::max(lead, free_at - *fate->left);
        free_at = std::max(free_at, *fate->left) + rate.time_of(ByteSize{fate->bytes.size()});
    }
    return lead;
}

void expect_exact_accounts(Line& line) {
    const auto usage = usage_by_name(line);
    for (unsigned host = 1; host <= homes; ++host) {
        const std::string name = std::to_string(host);
        std::uint64_t bytes = 0;
        for (const Fate* fate : line.sent(name)) bytes += fate->bytes.size();
        EXPECT_EQ(usage.at(name).bytes, bytes);
        EXPECT_EQ(usage.at(name).packets, line.sent(name).size());
        EXPECT_EQ(usage.at(name).backlog_bytes, 0U);
    }
}

}  // namespace

TEST(Intake, NoSubscriberGetsAheadOfItsCapByMoreThanTheWheelsTicks) {
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
        Line line{link_with(R"("up": "12mbit")"), Direction::up};
        EXPECT_EQ(send_bursts(line, seed).drops(), 0U);
        for (unsigned host = 1; host <= homes; ++host)
            EXPECT_LE(greatest_lead(line.sent(std::to_string(host)), Rate{12'000'000}), 50us) << seed;
        expect_no_flow_reordered(line);
        expect_exact_accounts(line);
    }
}

TEST(Intake, NorDoesASiteAtEitherDepth) {
    for (const char* sites : {R"({"name": "top", "up": "150mbit"}, {"name": "mast", "site": "top"})",
                              R"({"name": "top"}, {"name": "mast", "site": "top", "up": "150mbit"})"}) {
        Line line{link_with(R"("site": "mast")", sites), Direction::up};
        EXPECT_LE(greatest_lead(send_bursts(line, 1).sent(), Rate{150'000'000}), 50us);
        expect_no_flow_reordered(line);
        expect_exact_accounts(line);
        EXPECT_EQ(usage_by_name(line).at("/top").packets, line.arrivals());
    }
}

TEST(Intake, AStallEarnsNoLongerBurstThanInTheTree) {
    Line line{link_with(R"("up": "8mbit")"), Direction::up};
    line.in_bursts_of(64).stall(1s).send(50, udp().size(986).from(1));
    EXPECT_EQ(line.sent().size(), 50U);
    EXPECT_LE(greatest_lead(line.sent(), Rate{8'000'000}), 7ms);
}

TEST(Intake, ChangesFindThePacketsThatWaitInIt) {
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
        Line line{link_with(R"("up": "50mbit")", R"({"name": "mast"})"), Direction::up};
        for (unsigned step = 1; step < 40; ++step) {
            const unsigned host = 1 + step % homes;
            line.at(step * 5ms - 1ms).stall(1100us).at(step * 5ms);
            line.change_subscribers(
                fmt::format(R"("subscribers": [{{"name": "{}", "site": {}, "up": "{}mbit"}}])", host,
                            step % 2 == 0 ? "null" : R"("mast")", 20 + step));
            if (step % 8 == 0) line.set(step % 16 == 0 ? "diffserv3" : "diffserv4");
        }
        send_bursts(line, seed);
        EXPECT_EQ(line.sent().size(), line.arrivals()) << seed;
        expect_no_flow_reordered(line);
        expect_exact_accounts(line);
    }
}

}  // namespace cakewire::testing
