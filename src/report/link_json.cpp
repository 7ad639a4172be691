#include "cakewire/report/link_json.hpp"

#include <fmt/core.h>

#include "cakewire/report/stats_json.hpp"

namespace cakewire::report {
namespace {

Json latest_round_trip(const std::deque<sense::Second>& history, Direction towards) {
    for (auto second = history.rbegin(); second != history.rend() && second - history.rbegin() < 10;
         ++second) {
        if (const auto& time = second->ways[towards].round_trip) return to_microseconds(*time);
    }
    return {};
}

struct Words {
    std::string finding;
    std::string advice;
};

Words words_for_fault(const sense::Verdict& fault, std::string_view heading, std::string advice) {
    return {fmt::format("{}: {}.{}", heading, fault.cause,
                        fault.bypassed ? " The line has failed open, and is not being shaped." : ""),
            std::move(advice)};
}

Words words_for(const sense::Verdict& verdict) {
    switch (verdict.condition) {
        case sense::Condition::working: break;
        case sense::Condition::idle:
            return {"Nothing is flowing.",
                    "If the line is in use, check the cables, and that this box is between the LAN and the "
                    "modem."};
        case sense::Condition::swapped:
            return {"lan and wan look swapped: the Internet seems to lie beyond lan.",
                    "Swap the two cables, or the two ports in the settings."};
        case sense::Condition::cpu_limit:
            return {"The CPU is the limit: packets come faster than they are read.",
                    "Give cakewired CPUs of its own with --cpus, and try --idle poll."};
        case sense::Condition::modem_queue:
            return {fmt::format(
                        "The queue is in the modem: round trips are {:.0f} ms longer, while ours is empty.",
                        to_milliseconds(verdict.excess)),
                    fmt::format("Lower the rate{}, or raise the overhead; `cakewire probe` measures both.",
                                verdict.direction ? fmt::format(" of {}", name_of(*verdict.direction)) : "")};
        case sense::Condition::one_address:
            return {fmt::format("All traffic comes from {}, so host fairness cannot work.",
                                verdict.address.to_string()),
                    "Set `nat` and run `cakewire nat-feed`, or put this box on the LAN side of the router."};
        case sense::Condition::lcore_stuck:
            return words_for_fault(
                verdict, "Packets are not moving",
                "These figures are its last. Restart cakewired, as systemd's watchdog soon will.");
        case sense::Condition::port_fault:
            return words_for_fault(verdict, "A port is out of order",
                                   "Remove the cause; `cakewire doctor` lists the ports as they are now.");
        case sense::Condition::no_carrier:
            return words_for_fault(verdict, "The line is down",
                                   "Check that cable, and what is at its other end.");
        case sense::Condition::host_fault:
            return words_for_fault(verdict, "This box is not as it should be",
                                   "Shaping goes on, but mend this before the line depends on it.");
    }
    return {"Working: traffic is flowing, with no sign of a queue in the modem.", "There is nothing to do."};
}

}  // namespace

Json round_trips_json(const sense::Monitor& monitor) {
    Json sides;
    for (const Direction towards : {Direction::down, Direction::up}) {
        Json& side = sides[sense::side_beyond(towards)];
        side["now_us"] = latest_round_trip(monitor.history(), towards);
        side.update(histogram_json(monitor.round_trips(towards)));
    }
    return sides;
}

Json history_json(const std::deque<sense::Second>& history) {
    Json json;
    const auto column = [&](auto figure) {
        Json values = Json::array();
        for (const sense::Second& second : history) values.push_back(figure(second));
        return values;
    };
    for (const Direction direction : both_directions) {
        json[name_of(direction)] = {
            {"sent_bps", column([=](const auto& one) { return one.ways[direction].sent.bits_per_second; })},
            {"rate_bps", column([=](const auto& one) { return one.ways[direction].limit.bits_per_second; })},
            {"delay_p95_us",
             column([=](const auto& one) { return to_microseconds(one.ways[direction].p95_delay); })},
            {"drops", column([=](const auto& one) { return one.ways[direction].drops; })},
            {"marks", column([=](const auto& one) { return one.ways[direction].marks; })}};
        json["rtt_us"][sense::side_beyond(direction)] =
            column([=](const auto& one) { return microseconds_or_null(one.ways[direction].round_trip); });
    }
    return json;
}

void add_tin_rates(Json& direction_json, const std::deque<sense::Second>& history, Direction direction) {
    std::size_t index = 0;
    for (Json& tin : direction_json["tins"])
        tin["rate_bps"] =
            history.empty() ? 0 : history.back().ways[direction].tin_rates.at(index++).bits_per_second;
}

Json verdicts_json(const std::vector<sense::Verdict>& verdicts) {
    Json list = Json::array();
    for (const sense::Verdict& verdict : verdicts) {
        const Words words = words_for(verdict);
        list.push_back({{"code", sense::condition_names.at(static_cast<std::size_t>(verdict.condition))},
                        {"finding", words.finding},
                        {"advice", words.advice}});
    }
    return list;
}

Json rules_json(const config::Rules& rules, const pipeline::RuleSet* rule_set) {
    Json list = Json::array();
    if (rule_set == nullptr) return list;
    for (const pipeline::Rule& rule : rule_set->rules()) {
        list.push_back({{"name", rule.name},
                        {"action", config::action_of(rules.written.at(list.size()))},
                        {"hits",
                         {{"up", rule_set->hits(rule, Direction::up)},
                          {"down", rule_set->hits(rule, Direction::down)}}}});
    }
    return list;
}

Json autorate_json(const sense::RateController& controller) {
    return {{"rate_bps", controller.latest().rate.bits_per_second},
            {"min_bps", controller.settings().range.least.bits_per_second},
            {"max_bps", controller.settings().range.most.bits_per_second},
            {"dry_run", controller.settings().dry_run},
            {"reason", sense::words_of(controller.latest().reason)},
            {"cuts", controller.cuts()}};
}

Json nat_json(const pipeline::NatTable& table) {
    return {{"feed_alive", table.feed_is_alive()}, {"mappings", table.size()}};
}

}  // namespace cakewire::report
