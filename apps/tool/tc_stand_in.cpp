#include "tc_stand_in.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <net/if.h>
#include <spdlog/spdlog.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/keywords.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::tool {
namespace {

using config::TcLine;

/// Linux shapes what arrives at a port on an IFB device. SQM and cake-autorate name that after the port.
bool is_ifb_of(const std::string& device, const std::string& port) {
    return std::ranges::any_of(std::array{"ifb4", "ifb-"}, [&](const std::string& prefix) {
        return device == prefix + port || device == (prefix + port).substr(0, IFNAMSIZ - 1);
    });
}

/// SQM makes such a device for a moment, to learn whether a kind of qdisc can be used.
bool is_sqm_trial(const std::string& device) {
    return device.starts_with("SQM_IFB_") || device == "TMP_IFB_4_SQM";
}

std::string settings_of(const TcLine& command) {
    const bool names_another_kind =
        !command.words.empty() &&
        text::is_one_of(command.words.front(),
                        {"htb", "hfsc", "tbf", "prio", "mq", "fq", "fq_codel", "codel", "pie", "fq_pie",
                         "sfq", "red", "netem", "pfifo", "bfifo", "pfifo_fast"});
    if (names_another_kind)
        throw UsageError{
            fmt::format("cakewire has no qdisc {}; use cake", text::in_quotes(command.words.front()))};
    return joined(command.words);
}

}  // namespace

void TcStandIn::run(const TcLine& command) const {
    if (command.verb == TcLine::Verb::none || command.verb == TcLine::Verb::show) {
        show(command);
    } else if (command.device.empty()) {
        throw UsageError{"name the port, as in `tc qdisc change dev PORT root cake bandwidth 18mbit`"};
    } else if (command.object == TcLine::Object::filter) {
        change_filter(command);
    } else if (command.object == TcLine::Object::traffic_class || command.parent == TcLine::Parent::other) {
        throw UsageError{
            "cakewire has no classes, and one qdisc on each port, at 'root'; nothing was changed"};
    } else if (command.parent == TcLine::Parent::ingress) {
        change_ingress_hook(command);
    } else {
        change_root(command);
    }
}

std::vector<TcStandIn::Qdisc> TcStandIn::qdiscs() const {
    const Json stats = connect(line_).call("stats");
    std::vector<Qdisc> all;
    for (const Json& link : stats.at("links")) {
        const std::string lan = os::PortName::parse(link.at("lan")).device;
        const std::string wan = os::PortName::parse(link.at("wan")).device;
        all.push_back({link.at("name"), Direction::up, wan, lan, link.at("up")});
        all.push_back({link.at("name"), Direction::down, lan, wan, link.at("down")});
    }
    return all;
}

TcStandIn::Qdisc TcStandIn::qdisc_of(const std::string& device) const {
    const std::string port = os::PortName::parse(device).device;
    std::vector<std::string> ports;
    for (const Qdisc& qdisc : qdiscs()) {
        if (port == qdisc.device || is_ifb_of(device, qdisc.other_device)) return qdisc;
        ports.push_back(qdisc.device);
    }
    throw std::runtime_error{fmt::format("Cannot find device {}; the ports are {}", text::in_quotes(device),
                                         fmt::join(ports, ", "))};
}

/// Leaves out the fields that only cakewire has.
Json TcStandIn::as_tc_gives_it(const Qdisc& qdisc, bool with_device, bool with_counters) {
    Json entry;
    for (const auto& field : qdisc.stats.items()) {
        if (field.key() == "received" || (field.key() == "bytes" && !with_counters)) break;
        if (field.key() == "root" && with_device) entry["dev"] = qdisc.device;
        entry[field.key()] = field.value();
    }
    if (!with_counters) return entry;
    for (Json& tin : entry["tins"]) {
        while (std::prev(tin.end()).key() != "flow_quantum") tin.erase(std::prev(tin.end()));
    }
    return entry;
}

void TcStandIn::show(const TcLine& command) const {
    if (command.object == TcLine::Object::qdisc && !command.words.empty()) {
        throw UsageError{
            "give `tc [-s] [-j] qdisc show [dev PORT]`, or `tc qdisc add|change|replace|del dev PORT root "
            "cake ...`"};
    }
    std::vector<Qdisc> shown = command.device.empty() ? qdiscs() : std::vector{qdisc_of(command.device)};
    if (command.object != TcLine::Object::qdisc || command.parent != TcLine::Parent::root) shown.clear();
    Json entries = Json::array();
    for (const Qdisc& qdisc : shown) {
        entries.push_back(as_tc_gives_it(qdisc, command.device.empty(), output_.statistics));
        if (output_.json) continue;
        std::cout << report::qdisc_line(entries.back())
                  << (output_.statistics ? report::qdisc_statistics(qdisc.stats) + "\n" : "");
    }
    if (output_.json) std::cout << config::dump_json(entries, output_.pretty ? 4 : -1) << "\n";
}

// As in Linux, `replace` keeps what it does not name, while `add` and `del` leave the defaults.
void TcStandIn::change_root(const TcLine& command) const {
    const bool removes = command.verb == TcLine::Verb::remove;
    if (removes && !command.words.empty() && !command.has_discipline())
        throw UsageError{"there is no qdisc " + text::in_quotes(command.words.front()) + " to delete"};
    const std::string settings = removes ? "" : settings_of(command);
    if (is_sqm_trial(command.device)) {
        config::Warnings ignored;
        config::apply_keywords({}, settings, ignored);
        return;
    }
    const Qdisc qdisc = qdisc_of(command.device);
    log_warnings_in(connect(line_).call("set", {{"link", qdisc.link},
                                                {"direction", name_of(qdisc.direction)},
                                                {"settings", settings},
                                                {"reset", command.verb == TcLine::Verb::add || removes}}));
}

// A script makes the hook in order to steer what arrives into an IFB device. Here that is always so.
void TcStandIn::change_ingress_hook(const TcLine& command) const {
    if (!command.words.empty()) {
        throw UsageError{fmt::format("an ingress or clsact qdisc takes no {}; put cake at 'root'",
                                     text::in_quotes(command.words.front()))};
    }
    if (is_sqm_trial(command.device)) return;
    const Qdisc qdisc = qdisc_of(command.device);
    if (command.verb == TcLine::Verb::remove)
        spdlog::info("what arrives at {} is still shaped by the qdisc of {}", qdisc.device,
                     qdisc.other_device);
}

void TcStandIn::change_filter(const TcLine& command) const {
    const Qdisc qdisc = qdisc_of(command.device);
    if (command.verb == TcLine::Verb::remove) return;
    const std::vector<std::string>& words = command.words;
    const auto has = [&](std::string_view word) { return std::ranges::count(words, word) != 0; };
    if (!has("mirred") || !has("redirect") || !words.back().starts_with("ifb")) {
        throw UsageError{
            "cakewire takes no filter but a `mirred` redirect to an IFB device; choose tins with `cakewire "
            "rules`"};
    }
    if (std::ranges::count(words, "action") > 1)
        spdlog::warn("ignored the filter's other actions; choose tins with `cakewire rules`");
    if (!is_ifb_of(words.back(), qdisc.device)) {
        spdlog::warn("there is no device {0}; what arrives at {1} is shaped by the qdisc of ifb4{1}",
                     text::in_quotes(words.back()), qdisc.device);
    }
}

}  // namespace cakewire::tool
