// cakewire replay.
#include "cakewire/replay/replay.hpp"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/keywords.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/local_time.hpp"
#include "cakewire/report/snapshot_json.hpp"
#include "cakewire/report/stats_json.hpp"
#include "cakewire/report/subscriber_lists.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/report/tunnel_warnings.hpp"
#include "cakewire/text/text.hpp"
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

config::Link link_of_file(const os::CommandLine& line, const std::string& path, config::Warnings& warnings) {
    if (line.operands.size() > 1 || line.has("rules"))
        throw UsageError{"--config gives the settings and the rules, so leave the others out"};
    if (!line.has("direction")) throw UsageError{"--config needs --direction up or --direction down"};
    config::Configuration file = os::read_configuration(path, warnings);
    std::vector<std::string_view> names;
    names.reserve(file.links.size());
    for (const config::Link& link : file.links) names.push_back(link.name);
    if (!line.has("link") && names.size() > 1)
        throw UsageError{
            fmt::format("there are several links, so give --link with one of {}", fmt::join(names, ", "))};
    const std::string name = line.text("link").value_or(file.links.front().name);
    const auto found = std::ranges::find(file.links, name, &config::Link::name);
    if (found == file.links.end())
        throw UsageError{"there is no link " + text::in_quotes(name) + text::suggestion(name, names)};
    return std::move(*found);
}

config::Link link_from(const os::CommandLine& line, Direction direction, config::Warnings& warnings) {
    if (line.operands.empty())
        throw UsageError{"give a capture, as in `cakewire replay in.pcap -o out.pcap bandwidth 10mbit`"};
    if (const auto path = line.text("config")) return link_of_file(line, *path, warnings);
    if (line.has("link")) throw UsageError{"--link names a link of a file, so it needs --config"};
    config::Link link;
    if (const auto path = line.text("rules")) link.rules = read_rules(*path);
    link.settings[direction] =
        config::apply_keywords({}, joined(std::span{line.operands}.subspan(1)), warnings);
    config::warn_about_rules(link.rules, link.settings, warnings);
    return link;
}

/// A sentence for the result, whose options would otherwise suggest that autorate ran. Empty without
/// autorate.
std::string autorate_caveat(const config::Settings& settings) {
    if (!settings.autorate_in_force()) return "";
    return "autorate is off in a replay, because a capture does not answer to the rate; the rate stays " +
           config::format_rate(settings.shaper.bandwidth);
}

/// The job keeps `link` up to date with its schedules, which go by the capture's own times.
replay::Job job_from(const os::CommandLine& line, config::LinkInForce& link, Direction direction,
                     std::uint64_t seed) {
    const auto rules = pipeline::RuleSet::of(link.configuration().rules.parsed, 1);
    replay::Job job{.input = line.operands.front(),
                    .output = line.text("output").value_or(""),
                    .setup = link.setup(direction, rules),
                    .mtu = line.integer<std::uint32_t>("mtu", 576, 65'535),
                    .seed = seed,
                    .on_progress = Progress{},
                    .direction = direction};
    if (!line.has("config")) return job;
    job.capacity = link.most_memory(direction);
    job.on_minute = [&link, direction, rules](Instant now) -> std::optional<pipeline::Setup> {
        const config::TimeOfWeek time = os::local_time_of_week(now.time_since_epoch() / 1s);
        if (link.is_alike_at(time)) return std::nullopt;
        config::Warnings none;
        link = link.changed_to(link.configuration(), time, none);
        return link.setup(direction, rules);
    };
    return job;
}

/// Adds the busiest subscribers and sites to `stats`, with their rates over the whole capture, and returns
/// tables.
std::string report_subscribers(const config::LinkInForce& link, const replay::Outcome& outcome,
                               bool lists_all, Json& stats) {
    report::SubscriberMeter meter;
    meter.close_second(link, std::max(outcome.span, 1ns), outcome.ended);
    const report::SubscriberLists lists{link, meter, outcome.ended};
    const std::optional<report::SubscriberSummary> summary = lists.summary();
    if (!summary) return "";
    report::ShareQuery query;
    if (!lists_all) query.limit = 20;
    Json subscribers = report::subscribers_json(lists.subscribers(query), *summary, {});
    Json sites = report::sites_json(lists.sites(query));
    std::string text = "\n" + report::subscribers_table(subscribers) + report::unmatched_text(subscribers) +
                       (summary->sites == 0 ? "" : "\n" + report::sites_table(sites));
    stats["unmatched"] = std::move(subscribers["unmatched"]);
    stats["sites"] = std::move(sites["sites"]);
    stats["subscribers"] = std::move(subscribers["subscribers"]);
    return text;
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
    const Direction direction = config::parse_direction(line.text("direction").value_or("up"));
    const std::uint64_t seed = line.integer<std::uint64_t>("seed", 0, INT64_MAX).value_or(1);
    config::Warnings warnings;
    config::LinkInForce link{link_from(line, direction, warnings), {}, seed, warnings};
    const config::Rules rules = link.configuration().rules;
    const std::string caveat = autorate_caveat(link.settings(direction));
    if (!caveat.empty()) warnings.push_back(caveat);
    os::log_warnings(warnings);
    const replay::Job job = job_from(line, link, direction, seed);
    const std::optional<std::string> plot = line.text("plot");
    for (const std::string& capture : {job.input, job.output}) {
        if (plot) refuse_to_overwrite(*plot, capture);
    }
    replay::Outcome outcome = replay::run(job);
    std::ranges::move(report::TunnelWarnings{}.take_new(link, outcome.ended),
                      std::back_inserter(outcome.warnings));
    os::log_warnings(outcome.warnings);
    if (plot) os::replace_file(*plot, report::plot_svg(outcome.time_series.panels()));
    Json stats = report::direction_json(link.settings(direction), outcome.stats, outcome.delays);
    stats["rtt"] = report::histogram_json(outcome.round_trips);
    stats["rules"] = report::rules_json(report::rule_statuses(rules, job.setup.classifier.rules.get()));
    warnings.insert(warnings.end(), outcome.warnings.begin(), outcome.warnings.end());
    if (!warnings.empty()) stats["warnings"] = warnings;
    const std::string subscribers = report_subscribers(link, outcome, line.has("json"), stats);
    const std::string summary =
        fmt::format("{} packets in, {} out and {} dropped, over {:.3f} s\n{}\n{}", outcome.stats.received,
                    outcome.stats.sent_packets, outcome.stats.drops(), to_seconds(outcome.span),
                    round_trips_line(outcome.round_trips) + (caveat.empty() ? "" : caveat + "\n"),
                    report::status_text(stats)) +
        (rules.parsed.empty() ? "" : "\n" + report::rules_table(stats["rules"])) + subscribers;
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
            "IN [-o OUT] SETTINGS... | IN [-o OUT] --config FILE --direction up|down",
            "Passes a capture through one direction, in virtual time.\nIN is pcap or pcapng; - is standard "
            "input.",
            "cakewire replay in.pcap -o out.pcap bandwidth 10mbit pppoe-ptm",
            {{"output,o", "OUT", "a nanosecond pcap, stamped when each frame starts to leave"},
             {"plot", "FILE.svg", "draw throughput and delay over time"},
             {"rules", "FILE", "classify by these rules"},
             {"config", "FILE", "take the settings, rules and subscribers of this file"},
             {"direction", "up|down", "which way the capture goes (up)"},
             {"link", "NAME", "which link of the file, if it has several"},
             {"mtu", "BYTES", "TCP packets above this are aggregates (1500, unless the checksum is right)"},
             {"seed", "N", "for the flow hash and random drops (1)"}},
            run_replay,
            true};
}

}  // namespace cakewire::tool
