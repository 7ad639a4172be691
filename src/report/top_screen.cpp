#include "cakewire/report/top_screen.hpp"

#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "table.hpp"

namespace cakewire::report {
namespace {

using Look = ScreenLine::Look;

void add_lines(std::vector<ScreenLine>& screen, std::string_view text, Look first, Look rest = Look::plain) {
    Look look = first;
    for (const std::string_view line : text::split(text, '\n')) {
        if (line.empty()) continue;
        screen.push_back({std::string{line}, look});
        look = rest;
    }
}

std::string throughput_line(const Json& link, const char* direction) {
    const Json& sent = link.at("history").at(direction).at("sent_bps");
    const std::uint64_t rate = link.at(direction).at("capacity_estimate");
    return fmt::format("  {:<4} {:>9} Mbit/s of {}\n", direction,
                       as_megabits(sent.empty() ? Json(0) : sent.back()),
                       rate == 0 ? "unlimited" : as_megabits(rate * 8));
}

/// Tins that have never been used are left out, to fit a small terminal.
std::string tins_table(const Json& link) {
    std::vector<Row> rows{{"way", "tin", "Mbit/s", "packets", "mean ms", "peak ms", "drops", "marks"}};
    for (const char* direction : {"down", "up"}) {
        for (const Json& tin : link.at(direction).at("tins")) {
            if (tin.at("sent_packets") == 0) continue;
            const auto total = [&](const char* one, const char* other) {
                return std::to_string(tin.at(one).get<std::uint64_t>() + tin.at(other).get<std::uint64_t>());
            };
            rows.push_back({direction, tin.at("name").get<std::string>(), as_megabits(tin.at("rate_bps")),
                            tin.at("sent_packets").dump(), as_milliseconds(tin.at("avg_delay_us")),
                            as_milliseconds(tin.at("peak_delay_us")), total("drops", "ack_drops"),
                            total("ecn_mark", "l4s_mark")});
        }
    }
    return aligned(rows, 2);
}

Json first_by(const Json& rows, const SortOrder& order, std::size_t count) {
    std::vector<const Json*> sorted;
    for (const Json& row : rows) sorted.push_back(&row);
    std::ranges::stable_sort(sorted, std::greater{}, [&](const Json* row) {
        const Json& value = row->at(order.field);
        return value.is_null() ? -1 : value.get<double>();
    });
    Json first = Json::array();
    for (const Json* row : std::span{sorted}.first(std::min(count, sorted.size()))) first.push_back(*row);
    return first;
}

}  // namespace

void add_table(std::vector<ScreenLine>& screen, std::string_view table) {
    add_lines(screen, table, Look::heading);
}

std::vector<ScreenLine> link_lines(const Json& link) {
    std::vector<ScreenLine> screen;
    const Json& gravest = link.at("verdicts").at(0);
    Look mood = gravest.value("fault", true) ? Look::bad : Look::plain;
    if (gravest.at("code") == "working") mood = Look::good;
    add_lines(screen, verdicts_text(link), mood);
    add_lines(screen,
              throughput_line(link, "down") + throughput_line(link, "up") + round_trips_text(link) +
                  line_text(link),
              Look::plain);
    return screen;
}

std::vector<ScreenLine> top_screen(const Json& link, const SortOrder& order, std::size_t height) {
    std::vector<ScreenLine> screen = link_lines(link);
    add_table(screen, tins_table(link));
    const std::size_t room = height - std::min(height, screen.size() + 2);
    const Json hosts = first_by(link.at("hosts"), order, room / 2);
    add_table(screen, hosts_table(hosts));
    add_table(screen, flows_table(first_by(link.at("flows"), order, room - hosts.size())));
    return screen;
}

}  // namespace cakewire::report
