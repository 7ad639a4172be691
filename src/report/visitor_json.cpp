#include "cakewire/report/visitor_json.hpp"

#include <map>

namespace cakewire::report {
namespace {

/// The owner's findings quote addresses, ports, files and rates, so a visitor has these instead.
std::string finding_for_visitor(sense::Condition condition) {
    const std::map<std::string_view, const char*> findings{
        {"working", "Working: traffic flows both ways, and round trips show no queue in the modem."},
        {"idle", "Nothing is flowing."},
        {"measuring", "Cannot tell yet: the traffic has just begun, or changed."},
        {"one_way", "Cannot tell: traffic goes only one way."},
        {"unmeasured", "Cannot tell: the traffic gives no round trips to go by."},
        {"distant_delay", "Cannot tell: round trips are longer, and what passes this box is not the cause."},
        {"swapped", "The box's two ports look swapped."},
        {"bad_checksums", "TCP cannot work: it arrives with unfinished checksums."},
        {"no_answer", "Nothing answers beyond the modem."},
        {"asymmetric_route", "Routing is asymmetric: one direction takes another route than this box."},
        {"cpu_limit", "The CPU is the limit: packets are not being moved in time."},
        {"modem_queue", "The queue is in the modem, so round trips are longer."},
        {"unseen_traffic", "It looks as if traffic goes round this box."},
        {"own_queue", "The queue is in this box, and flows share it."},
        {"behind_nat", "Some caps do nothing, because a router's NAT hides the subscribers."},
        {"one_address", "All traffic comes from one address, so host fairness cannot work."},
        {"rate_too_low", "The rate is too low for any line."},
        {"no_rate", "No rate is set, so nothing is being shaped."},
        {"lcore_stuck", "Packets are not moving."},
        {"port_fault", "A port is out of order."},
        {"no_carrier", "The line is down."},
        {"host_fault", "This box is not as it should be."},
        {"file_fault", "A file of settings is faulty."}};
    if (const auto found = findings.find(code_of(condition)); found != findings.end()) return found->second;
    return is_fault(condition) ? "Something needs the owner's attention." : "Cannot tell.";
}

Json verdict_for_visitor(const sense::Verdict& verdict) {
    return {{"code", code_of(verdict.condition)},
            {"fault", is_fault(verdict.condition)},
            {"finding", finding_for_visitor(verdict.condition) +
                            (verdict.bypassed ? " The line has failed open, and is not being shaped." : "")},
            {"advice",
             is_fault(verdict.condition) ? "Sign in, or run `cakewire status`, to see what to do." : ""}};
}

Json totals_for_visitor(const LinkSnapshot& link, Direction direction) {
    const queue::Stats& stats = link.directions[direction].totals.stats;
    const sense::DirectionSummary last =
        link.history.empty() ? sense::DirectionSummary{} : link.history.back().directions[direction];
    return {{"bytes", stats.sent_bytes},
            {"packets", stats.sent_packets},
            {"drops", stats.drops()},
            {"load_bps", last.load().bits_per_second},
            {"delay_p95_us", to_microseconds(last.p95_delay)}};
}

}  // namespace

Json visitor_json(const Snapshot& snapshot) {
    Json links = Json::array();
    for (const LinkSnapshot& link : snapshot.links) {
        Json json{{"name", link.name}, {"verdicts", Json::array()}};
        for (const sense::Verdict& verdict : link.verdicts)
            json["verdicts"].push_back(verdict_for_visitor(verdict));
        for (const Direction direction : both_directions)
            json[name_of(direction)] = totals_for_visitor(link, direction);
        links.push_back(std::move(json));
    }
    return {{"links", std::move(links)}};
}

}  // namespace cakewire::report
