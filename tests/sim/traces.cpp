// Runs autorate on many seeded traces of each changing line, and prints the median and the worst.
//
//     traces [COUNT [FIRST_SEED [KEYWORDS]]]
#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <numeric>

#include "cakewire/base/median.hpp"
#include "changing_line.hpp"

namespace cakewire::sim {
namespace {

void print_row(const ChangingLine& line, std::span<const std::uint64_t> seeds) {
    std::vector<double> used;
    std::vector<double> added;
    for (const std::uint64_t seed : seeds) {
        const Following following = follow(line, seed);
        used.push_back(following.used_percent);
        added.push_back(following.added_p95_ms);
    }
    fmt::print("| {} | {:.1f} | {:.1f} | {:.1f} | {:.1f} |\n", line.name, median_of(used),
               std::ranges::min(used), median_of(added), std::ranges::max(added));
}

void run_traces(const std::vector<std::string>& arguments) {
    constexpr std::size_t usual_count = 9;
    std::vector<std::uint64_t> seeds(arguments.empty() ? usual_count
                                                       : std::max(std::stoul(arguments[0]), 1UL));
    std::iota(seeds.begin(), seeds.end(), arguments.size() > 1 ? std::stoul(arguments[1]) : 1);
    fmt::print("| Line | Used, %: median | Worst | Added p95, ms: median | Worst |\n|---|---|---|---|---|\n");
    for (ChangingLine& line : changing_lines()) {
        if (arguments.size() > 2) line.keywords = arguments[2];
        print_row(line, seeds);
    }
}

}  // namespace
}  // namespace cakewire::sim

int main(int count, char** arguments) {
    spdlog::set_level(spdlog::level::warn);
    cakewire::sim::run_traces({arguments + 1, arguments + count});
}
