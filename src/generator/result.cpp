#include "cakewire/generator/result.hpp"

#include <fmt/core.h>

#include <cmath>

namespace cakewire::generator {
namespace {

Json way_json(const Trial& trial, const Counters& way) {
    const auto pps = [](std::uint64_t count, Duration time) {
        return std::llround(static_cast<double>(count) / to_seconds(time));
    };
    const auto latency_us = [&](double percent) { return to_seconds(way.latency.percentile(percent)) * 1e6; };
    return {{"offered_bps", trial.offered.bits_per_second},
            {"sent_bps", trial.sent_rate(way).bits_per_second},
            {"received_bps", trial.received_rate(way).bits_per_second},
            {"sent_pps", pps(way.sent, trial.length)},
            {"received_pps", pps(way.received, trial.receiving_time(way))},
            {"sent", way.sent},
            {"received", way.received},
            {"lost", way.lost()},
            {"reordered", way.reordered},
            {"latency_us",
             {{"p50", latency_us(50)},
              {"p99", latency_us(99)},
              {"p99.9", latency_us(99.9)},
              {"max", latency_us(100)}}}};
}

double mbit_of(const Json& bits_per_second) { return bits_per_second.get<double>() / 1e6; }

std::string row_of(const Json& way) {
    std::string row =
        fmt::format("{:12.2f}{:>12}{:>13}{:>11}{:>11}", mbit_of(way["sent_bps"]), way["sent_pps"].dump(),
                    way["received_pps"].dump(), way["lost"].dump(), way["reordered"].dump());
    for (const Json& latency : way["latency_us"]) row += fmt::format("{:10.1f}", latency.get<double>());
    return row + fmt::format("{:17.2f}", mbit_of(way["received_bps"]));
}

std::string conclusion_of(const Json& result) {
    const Json& best = result["throughput"];
    const auto tolerance = result["loss_tolerance_percent"].get<double>();
    if (best.is_null()) {
        return tolerance == 0 ? "Every trial lost frames.\n"
                              : fmt::format("Every trial lost more than {}% of its frames.\n", tolerance);
    }
    const bool is_both_ways = best.contains("reverse");
    const Json& slower =
        is_both_ways && best["reverse"]["sent_bps"] < best["sent_bps"] ? best["reverse"] : best;
    return fmt::format("Highest rate {}: {:.2f} Mbit/s, {} pps{}\n",
                       tolerance == 0 ? "without loss" : fmt::format("with at most {}% lost", tolerance),
                       mbit_of(slower["sent_bps"]), slower["sent_pps"].dump(),
                       is_both_ways ? ", each way" : "");
}

}  // namespace

Json trial_json(const Trial& trial) {
    Json json = way_json(trial, trial.counters);
    if (trial.reverse) json["reverse"] = way_json(trial, *trial.reverse);
    return json;
}

std::string result_table(const Json& result) {
    std::string table =
        " sent Mbit/s    sent pps received pps       lost  reordered    p50 us    p99 us  p99.9 us    max us"
        "  received Mbit/s\n";
    for (const Json& trial : result["trials"]) {
        table += row_of(trial) + "\n";
        if (trial.contains("reverse")) table += row_of(trial["reverse"]) + "  reverse\n";
    }
    return result.contains("throughput") ? table + conclusion_of(result) : table;
}

}  // namespace cakewire::generator
