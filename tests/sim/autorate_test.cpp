// What autorate must reach. `traces` prints the figures, for any number of seeds.
#include "cakewire/base/median.hpp"
#include "changing_line.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

struct Goal {
    const char* line;
    double used_percent;
    double added_p95_ms;

    friend std::ostream& operator<<(std::ostream& stream, const Goal& goal) { return stream << goal.line; }
};

sim::Following median_following(const std::string& name, const std::string& keywords = "") {
    const std::vector<sim::ChangingLine> lines = sim::changing_lines();
    const auto named = std::ranges::find(lines, name, &sim::ChangingLine::name);
    if (named == lines.end()) throw std::out_of_range{name};
    sim::ChangingLine line = *named;
    line.keywords = keywords;
    std::vector<double> used;
    std::vector<double> added;
    for (std::uint64_t seed = 1; seed <= 5; ++seed) {
        const sim::Following following = sim::follow(line, seed);
        used.push_back(following.used_percent);
        added.push_back(following.added_p95_ms);
    }
    return {median_of(used), median_of(added)};
}

class AutorateGoal : public ::testing::TestWithParam<Goal> {};

INSTANTIATE_TEST_SUITE_P(
    Lines, AutorateGoal,
    ::testing::Values(Goal{"slow and steady", 85, 35}, Goal{"slow, stepping, both ways", 75, 120},
                      Goal{"dips, both ways", 75, 60}, Goal{"dips, both ways, paced", 70, 120},
                      Goal{"stepping, QUIC", 85, 25}, Goal{"stepping, WireGuard", 85, 25}));

TEST_P(AutorateGoal, IsReached) {
    const sim::Following following = median_following(GetParam().line);
    EXPECT_GE(following.used_percent, GetParam().used_percent);
    EXPECT_LE(following.added_p95_ms, GetParam().added_p95_ms);
}

TEST(AutorateHeadroom, TradesRateForDelay) {
    for (const char* line : {"slow and steady", "slow, stepping, both ways"}) {
        const sim::Following eager = median_following(line, "autorate-headroom 1");
        const sim::Following careful = median_following(line, "autorate-headroom 25");
        EXPECT_LT(careful.used_percent, eager.used_percent - 5) << line;
        EXPECT_LT(careful.added_p95_ms, eager.added_p95_ms * 0.9) << line;
    }
}

TEST(AutorateRestlessHour, EndsNearTheCapacity) {
    for (const std::uint64_t seed : {1U, 2U, 3U})
        EXPECT_NEAR(sim::rate_after_restless_hour(seed), 1, 0.1) << seed;
}

}  // namespace cakewire::testing
