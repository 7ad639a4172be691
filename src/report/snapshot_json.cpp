#include "cakewire/report/snapshot_json.hpp"

#include "cakewire/config/keywords.hpp"
#include "cakewire/report/stats_json.hpp"
#include "line_json.hpp"

namespace cakewire::report {
namespace {

Json port_json(const sense::PortStats& port) {
    return {{"driver", port.driver},
            {"carrier", port.carrier},
            {"rx_queues", port.rx_queues},
            {"missed", port.missed},
            {"receive_errors", port.receive_errors},
            {"pool_empty", port.pool_empty},
            {"unshaped", port.unshaped},
            {"pool_size", port.pool_size},
            {"pool_available", port.pool_available}};
}

Json recent_json(const DirectionSnapshot& own, std::size_t column, Instant now) {
    const sense::RecentTin tin = own.recent_tins.of_column(column, own.totals);
    const auto delay_us = [&](int percent) {
        return tin.delays.count() == 0 ? Json{} : Json(to_microseconds(tin.delays.percentile(percent)));
    };
    return {{"length_ms", own.recent_tins.length(now) / 1ms},
            {"packets", tin.packets},
            {"drops", tin.drops},
            {"marks", tin.marks},
            {"l4s_marks", tin.l4s_marks},
            {"p50_us", delay_us(50)},
            {"p99_us", delay_us(99)}};
}

Json history_status_json(const HistoryStatus& history) {
    return {{"bytes", history.size.bytes},
            {"cap_bytes", history.size_cap.bytes},
            {"failing", !history.problem.empty()},
            {"notes", history.notes()},
            {"clock_synchronised", history.clock_notes.empty()},
            {"clock_notes", history.clock_notes}};
}

Json live_direction_json(const LinkSnapshot& link, Direction direction) {
    const DirectionSnapshot& own = link.directions[direction];
    Json json = direction_json(own.in_force, own.totals.stats, own.totals.delays);
    json["records_lost"] = own.totals.records_lost;
    if (own.autorate) json["autorate"] = autorate_json(*own.autorate, link.taken);
    if (own.nat) json["nat"] = {{"feed_alive", own.nat->feed_alive}, {"mappings", own.nat->mappings}};
    for (std::size_t column = 0; column < own.totals.stats.tin_count; ++column) {
        const Rate rate =
            link.history.empty() ? Rate{} : link.history.back().directions[direction].tin_rates.at(column);
        json["tins"][column]["rate_bps"] = rate.bits_per_second;
        json["tins"][column]["recent"] = recent_json(own, column, link.taken);
    }
    return json;
}

/// The median of the latest second that has one, unless that is long ago.
std::optional<Duration> latest_round_trip(const sense::History& history, Direction towards) {
    constexpr std::size_t most_seconds_ago = 10;
    for (std::size_t ago = 1; ago <= std::min(history.size(), most_seconds_ago); ++ago) {
        const std::optional<Duration>& time = history[history.size() - ago].directions[towards].round_trip;
        if (time) return time;
    }
    return std::nullopt;
}

Json round_trips_json(const LinkSnapshot& link) {
    Json sides;
    for (const Direction towards : {Direction::down, Direction::up}) {
        Json& side = sides[sense::side_beyond(towards)];
        side["now_us"] = microseconds_or_null(latest_round_trip(link.history, towards));
        side.update(histogram_json(link.directions[towards].totals.round_trips));
    }
    return sides;
}

Json link_json(const LinkSnapshot& link, bool is_one_of_several) {
    Json json{{"name", link.name},
              {"lan", link.lan},
              {"wan", link.wan},
              {"up", live_direction_json(link, Direction::up)},
              {"down", live_direction_json(link, Direction::down)},
              {"ports",
               {{"lan", port_json(link.directions.up.totals.ingress_port)},
                {"wan", port_json(link.directions.down.totals.ingress_port)}}},
              {"rtt", round_trips_json(link)}};
    json.update(line_json(link, is_one_of_several));
    json["rules"] = rules_json(link.rules);
    if (link.tree) json["tree"] = summary_json(*link.tree);
    return json;
}

/// A column for each figure, with a row for each second and the oldest first.
Json history_json(const sense::History& history) {
    Json json;
    for (const Direction direction : both_directions) {
        const auto column = [&](auto figure) {
            Json values = Json::array();
            for (const sense::Second& second : history)
                values.push_back(figure(second.directions[direction]));
            return values;
        };
        json[name_of(direction)] = {
            {"sent_bps", column([](const auto& second) { return second.sent.bits_per_second; })},
            {"load_bps", column([](const auto& second) { return second.load().bits_per_second; })},
            {"rate_bps", column([](const auto& second) { return second.limit.bits_per_second; })},
            {"delay_p95_us", column([](const auto& second) { return to_microseconds(second.p95_delay); })},
            {"drops", column([](const auto& second) { return second.drops; })},
            {"marks", column([](const auto& second) { return second.marks; })}};
        json["rtt_us"][sense::side_beyond(direction)] =
            column([](const auto& second) { return microseconds_or_null(second.round_trip); });
    }
    return json;
}

template <typename Row>
std::span<const Row> first_of(const std::vector<Row>& rows, std::size_t limit) {
    return std::span{rows}.first(std::min(limit, rows.size()));
}

void append_row(Json& list, Json row, Direction direction, const wire::Address& host,
                const LinkSnapshot& link) {
    row["direction"] = name_of(direction);
    if (host.names_one_host()) {
        const sense::Device device = link.devices.with_address(host);
        row["device"] = device.id();
        row["name"] = name_or_null(link.name_of(device));
    }
    list.push_back(std::move(row));
}

}  // namespace

Json stats_json(const Snapshot& snapshot) {
    Json json{{"links", Json::array()}, {"lcores", Json::array()}};
    for (const LinkSnapshot& link : snapshot.links)
        json["links"].push_back(link_json(link, snapshot.links.size() > 1));
    for (const Histogram& turns : snapshot.turn_lengths)
        json["lcores"].push_back({{"turns", histogram_json(turns, turn_bounds_us)}});
    json["history"] = snapshot.history ? history_status_json(*snapshot.history) : Json{};
    return json;
}

Json overview_json(const Snapshot& snapshot, std::size_t limit) {
    Json json = stats_json(snapshot);
    for (std::size_t index = 0; index < snapshot.links.size(); ++index) {
        const LinkSnapshot& link = snapshot.links[index];
        Json& entry = json["links"][index];
        for (const Direction direction : both_directions)
            entry["keywords"][name_of(direction)] =
                config::to_keywords(link.directions[direction].configured);
        entry["history"] = history_json(link.history);
        entry["hosts"] = hosts_json(link, both_directions, limit);
        entry["flows"] = flows_json(link, both_directions, limit);
        entry["flow_count"] = link.directions.up.flows.size() + link.directions.down.flows.size();
    }
    return json;
}

void append_flows(Json& list, const std::vector<sense::FlowUsage>& flows, Direction direction,
                  std::size_t limit, const LinkSnapshot& link) {
    for (const sense::FlowUsage& flow : first_of(flows, limit))
        append_row(list, flow_json(flow), direction, flow.lan_host(direction), link);
}

Json flows_json(const LinkSnapshot& link, std::span<const Direction> directions, std::size_t limit) {
    Json list = Json::array();
    for (const Direction direction : directions)
        append_flows(list, link.directions[direction].flows, direction, limit, link);
    return list;
}

Json hosts_json(const LinkSnapshot& link, std::span<const Direction> directions, std::size_t limit) {
    Json list = Json::array();
    for (const Direction direction : directions) {
        for (const sense::HostUsage& host : first_of(link.directions[direction].hosts, limit))
            append_row(list, host_json(host), direction, host.address, link);
    }
    return list;
}

Json rules_json(const std::vector<RuleStatus>& rules) {
    Json list = Json::array();
    for (const RuleStatus& rule : rules) {
        list.push_back({{"name", rule.name},
                        {"action", rule.action},
                        {"hits", {{"up", rule.hits.up}, {"down", rule.hits.down}}}});
    }
    return list;
}

}  // namespace cakewire::report
