#include "cakewire/probe/presentation.hpp"

#include <fmt/core.h>

#include "cakewire/report/plot.hpp"

namespace cakewire::probe {
namespace {

const char* name_of(QueueKind kind) {
    if (kind == QueueKind::unknown) return "unknown";
    return kind == QueueKind::aqm ? "aqm" : "tail-drop";
}

template <typename Value>
Json or_null(const std::optional<Value>& value) {
    return value ? Json(*value) : Json{};
}

std::string verdict_of(const Findings& findings) {
    if (findings.queue == QueueKind::unknown) return "Whether the queue is managed is unknown.";
    if (findings.queue == QueueKind::aqm && findings.flow_queueing.value_or(false)) {
        return "The queue is managed, and light flows stay fast. If cakewired is on this path, the queue is "
               "now ours.";
    }
    return fmt::format(
        "The queue is {}, and other flows waited up to {:.0f} ms in it. If cakewired is on this path, the "
        "queue is "
        "still the modem's: lower its rate.",
        findings.queue == QueueKind::aqm ? "managed but shared" : "not managed",
        findings.depth_ms.value_or(0));
}

const char* yes_or_no(std::optional<bool> fact) {
    if (!fact) return "unknown";
    return *fact ? "yes" : "no";
}

std::string line_text(const Findings& findings) {
    return fmt::format(
        "  capacity {:.3f} Mbit/s, {}; flow queueing: {}; ECN marks: {}\n",
        static_cast<double>(findings.line->bandwidth.bits_per_second) / 1e6,
        findings.framing_resolved
            ? fmt::format("{} cells, overhead {}", findings.line->cells == queue::Cells::atm ? "ATM" : "no",
                          findings.line->overhead_bytes)
            : "framing unknown",
        yes_or_no(findings.flow_queueing), yes_or_no(findings.ecn_marked));
}

report::Panel panel_of(const char* title, const Findings& findings) {
    using Style = report::Series::Style;
    report::Series load{"queueing delay of the load", Style::dots};
    report::Series sparse{"of a sparse flow", Style::dots};
    report::Series losses{"losses", Style::ticks};
    const DelayStream points = joined(findings.overload.streams);
    const double start = points.empty() ? 0 : points.front().seconds;
    for (const DelayPoint& point : points) {
        load.points.push_back({point.seconds - start, point.delay_ms});
        if (point.lost_before != 0) losses.points.push_back({point.seconds - start, 0});
    }
    for (const DelayPoint& point : findings.sparse_points)
        sparse.points.push_back({point.seconds - start, point.delay_ms});
    return {fmt::format("{}: {}", title, name_of(findings.queue)), "ms", {load, sparse, losses}};
}

}  // namespace

Json to_json(const Report& report) {
    Json json = Json::object();
    for (const auto& [direction, findings] : report) {
        const auto& line = findings.line;
        json[name_of(direction)] = {{"queue", name_of(findings.queue)},
                                    {"flow_queueing", or_null(findings.flow_queueing)},
                                    {"capacity_bps", line ? Json(line->bandwidth.bits_per_second) : Json{}},
                                    {"framing", line && line->cells == queue::Cells::atm ? "atm" : "none"},
                                    {"overhead", line ? Json(line->overhead_bytes) : Json{}},
                                    {"framing_resolved", findings.framing_resolved},
                                    {"settings", findings.settings(direction)},
                                    {"ecn_marked", or_null(findings.ecn_marked)},
                                    {"depth_ms", or_null(findings.depth_ms)},
                                    {"cross_traffic", findings.cross_traffic},
                                    {"tada", name_of(findings.by_tada)},
                                    {"verdict", verdict_of(findings)},
                                    {"notes", findings.notes}};
    }
    return json;
}

std::string to_text(const Report& report) {
    std::string text;
    for (const auto& [direction, findings] : report) {
        text += fmt::format("{}: {}\n{}", name_of(direction), verdict_of(findings),
                            findings.line ? line_text(findings) : "");
        for (const std::string& note : findings.notes) text += fmt::format("  note: {}\n", note);
    }
    return text;
}

std::string options_text(const Report& report) {
    std::string options;
    for (const auto& [direction, findings] : report) {
        if (findings.line)
            options += fmt::format(" --{} '{}'", name_of(direction), findings.settings(direction));
    }
    if (options.empty()) return "";
    return fmt::format("\nIf nothing shaped the line during this test, give cakewired:\n {}\n", options);
}

std::string to_csv(const Report& report) {
    std::string csv = "direction,stream,seconds,delay_ms,lost_before\n";
    const auto add = [&](Direction direction, const char* kind, const std::vector<DelayStream>& streams) {
        for (std::size_t index = 0; index < streams.size(); ++index) {
            for (const DelayPoint& point : streams[index]) {
                csv += fmt::format("{},{}{},{:.5f},{:.2f},{}\n", name_of(direction), kind, index + 1,
                                   point.seconds, point.delay_ms, point.lost_before);
            }
        }
    };
    for (const auto& [direction, findings] : report) {
        add(direction, "train", findings.overload.trains);
        add(direction, "load", findings.overload.streams);
    }
    return csv;
}

std::string to_svg(const Report& report) {
    std::vector<report::Panel> panels;
    for (const auto& [direction, findings] : report) panels.push_back(panel_of(name_of(direction), findings));
    return report::plot_svg(panels);
}

}  // namespace cakewire::probe
