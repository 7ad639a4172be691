// cakewire replay.
#include "cakewire/replay/replay.hpp"

#include <spdlog/spdlog.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/keywords.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/report/snapshot_json.hpp"
#include "cakewire/report/stats_json.hpp"
#include "cakewire/report/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

/// Logs progress once a second. Stays silent for the first second, so that short files print nothing.
class Progress {
public:
    void operator()(std::uint64_t frames, std::optional<double> fraction) {
        if (os::now() < next_) return;
        next_ = os::now() + 1s;
        spdlog::info("{} frames read{}", frames, fraction ? fmt::format(", {:.0f}%", *fraction * 100) : "");
    }

private:
    Instant next_ = os::now() + 1s;
};

config::Settings settings_from(const os::CommandLine& line, const config::Rules& rules,
                               config::Warnings& warnings) {
    if (line.operands.empty())
        throw UsageError{"give a capture, as in `cakewire replay in.pcap -o out.pcap bandwidth 10mbit`"};
    config::Settings settings =
        config::apply_keywords({}, joined(std::span{line.operands}.subspan(1)), warnings);
    config::warn_about_rules(rules, {settings, {}}, warnings);
    return settings;
}

/// A sentence for the result, whose options would otherwise suggest that autorate ran. Empty without
/// autorate.
std::string autorate_caveat(const config::Settings& settings) {
    if (!settings.autorate_in_force()) return "";
    return "autorate is off in a replay, because a capture does not answer to the rate; the rate stays " +
           config::format_rate(settings.shaper.bandwidth);
}

replay::Job job_from(const os::CommandLine& line, const config::Settings& settings,
                     const config::Rules& rules) {
    return {.input = line.operands.front(),
            .output = line.text("output").value_or(""),
            .setup = settings.setup(pipeline::RuleSet::of(rules.parsed, 1)),
            .mtu = line.integer<std::uint32_t>("mtu", 576, 65'535),
            .seed = line.integer<std::uint64_t>("seed", 0, INT64_MAX).value_or(1),
            .on_progress = Progress{}};
}

std::string round_trips_line(const Histogram& trips) {
    if (trips.count() == 0) return "";
    return fmt::format("{} round trips in the capture: median {:.1f} ms, p95 {:.1f} ms, longest {:.1f} ms\n",
                       trips.count(), to_milliseconds(trips.percentile(50)),
                       to_milliseconds(trips.percentile(95)), to_milliseconds(trips.percentile(100)));
}

void refuse_to_overwrite(const std::filesystem::path& plot, const std::string& capture) {
    std::error_code absent;
    if (plot == capture || equivalent(plot, capture == "-" ? "/dev/stdin" : capture, absent))
        throw UsageError{"the plot would overwrite a capture; give --plot another file"};
}

int run_replay(const os::CommandLine& line) {
    const config::Rules rules = line.has("rules") ? read_rules(line.text("rules").value()) : config::Rules{};
    config::Warnings warnings;
    const config::Settings settings = settings_from(line, rules, warnings);
    const std::string caveat = autorate_caveat(settings);
    if (!caveat.empty()) warnings.push_back(caveat);
    os::log_warnings(warnings);
    const replay::Job job = job_from(line, settings, rules);
    const std::optional<std::string> plot = line.text("plot");
    for (const std::string& capture : {job.input, job.output}) {
        if (plot) refuse_to_overwrite(*plot, capture);
    }
    const replay::Outcome outcome = replay::run(job);
    os::log_warnings(outcome.warnings);
    if (plot) os::replace_file(*plot, report::plot_svg(outcome.time_series.panels()));
    Json stats = report::direction_json(settings, outcome.stats, outcome.delays);
    stats["rtt"] = report::histogram_json(outcome.round_trips);
    stats["rules"] = report::rules_json(report::rule_statuses(rules, job.setup.classifier.rules.get()));
    warnings.insert(warnings.end(), outcome.warnings.begin(), outcome.warnings.end());
    if (!warnings.empty()) stats["warnings"] = warnings;
    const std::string summary =
        fmt::format("{} packets in, {} out and {} dropped, over {:.3f} s\n{}\n{}", outcome.stats.received,
                    outcome.stats.sent_packets, outcome.stats.drops(), to_seconds(outcome.span),
                    round_trips_line(outcome.round_trips) + (caveat.empty() ? "" : caveat + "\n"),
                    report::status_text(stats)) +
        (rules.parsed.empty() ? "" : "\n" + report::rules_table(stats["rules"]));
    if (job.output == "-") {
        std::cerr << (line.has("json") ? config::dump_json(stats, 2) + "\n" : summary);
    } else {
        print_result(line, stats, summary);
    }
    return 0;
}

}  // namespace

Command replay_command() {
    return {"replay",
            "IN [-o OUT] SETTINGS...",
            "Passes a capture through one direction, in virtual time.\nIN is pcap or pcapng; - is standard "
            "input.",
            "cakewire replay in.pcap -o out.pcap bandwidth 10mbit pppoe-ptm",
            {{"output,o", "OUT", "a nanosecond pcap, stamped when each frame starts to leave"},
             {"plot", "FILE.svg", "draw throughput and delay over time"},
             {"rules", "FILE", "classify by these rules, as if the capture went up"},
             {"mtu", "BYTES", "TCP packets above this are aggregates (1500, unless the checksum is right)"},
             {"seed", "N", "for the flow hash and random drops (1)"}},
            run_replay,
            true};
}

}  // namespace cakewire::tool
