// Stands in for tc, so that scripts written for Linux's CAKE work unchanged.
// A qdisc shapes what leaves its device, so the WAN port means up and the LAN port means down.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <iostream>

#include "cakewire/base/direction.hpp"
#include "cakewire/base/errors.hpp"
#include "cakewire/config/tc_line.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

struct Qdisc {
    std::string link;
    Direction direction;
    std::string device;
    std::string sqm_device;  ///< what SQM calls the download side: ifb4 and the WAN port
    Json stats;
};

/// tc takes any start of an option's name.
bool has_option(const config::TcLine& command, std::initializer_list<std::string_view> names) {
    return std::ranges::any_of(command.options, [&](const std::string& option) {
        return std::ranges::any_of(names, [&](std::string_view name) { return name.starts_with(option); });
    });
}

std::vector<Qdisc> qdiscs_of(const Json& links) {
    std::vector<Qdisc> qdiscs;
    for (const Json& link : links) {
        const std::string wan = os::PortName::parse(link.at("wan")).device;
        qdiscs.push_back({link.at("name"), Direction::up, wan, "", link.at("up")});
        qdiscs.push_back({link.at("name"), Direction::down, os::PortName::parse(link.at("lan")).device,
                          "ifb4" + wan, link.at("down")});
    }
    return qdiscs;
}

Qdisc find_qdisc(const std::vector<Qdisc>& qdiscs, const std::string& name) {
    const std::string device = os::PortName::parse(name).device;
    std::vector<std::string> devices;
    for (const Qdisc& qdisc : qdiscs) {
        if (device == qdisc.device || device == qdisc.sqm_device) return qdisc;
        devices.push_back(qdisc.device);
    }
    throw std::runtime_error{fmt::format("Cannot find device {}; the ports are {}", text::in_quotes(name),
                                         fmt::join(devices, ", "))};
}

/// The qdisc's JSON without the fields that only cakewire has, and without the counters unless they are asked
/// for.
Json as_tc_gives_it(const Qdisc& qdisc, bool with_device, bool with_counters) {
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

void show(const config::TcLine& command, std::vector<Qdisc> qdiscs, bool json) {
    if (!command.device.empty()) qdiscs = {find_qdisc(qdiscs, command.device)};
    const bool with_counters = has_option(command, {"-statistics", "-stats"});
    Json entries = Json::array();
    for (const Qdisc& qdisc : qdiscs) {
        entries.push_back(as_tc_gives_it(qdisc, command.device.empty(), with_counters));
        if (json) continue;
        std::cout << report::qdisc_line(entries.back())
                  << (with_counters ? report::qdisc_statistics(qdisc.stats) + "\n" : "");
    }
    if (json) std::cout << config::dump_json(entries, has_option(command, {"-pretty"}) ? 4 : -1) << "\n";
}

int tc(const os::CommandLine& line) {
    const config::TcLine command = config::TcLine::parse(joined(line.operands));
    const bool shows =
        command.verb.empty() || command.verb == "show" || command.verb == "list" || command.verb == "ls";
    if (std::ranges::count(line.operands, "qdisc") == 0 || (shows && !command.words.empty()) ||
        (!shows && command.device.empty())) {
        throw UsageError{
            "give `tc [-s] [-j] qdisc show [dev PORT]`, or `tc qdisc add|change|replace|del dev PORT root "
            "cake ...`"};
    }
    control::Client client = connect(line);
    const std::vector<Qdisc> qdiscs = qdiscs_of(client.call("stats").at("links"));
    if (shows) {
        show(command, qdiscs, line.has("json") || has_option(command, {"-json"}));
        return 0;
    }
    // As in Linux, `replace` keeps what it does not name, while `add` and `del` leave the defaults.
    const Qdisc qdisc = find_qdisc(qdiscs, command.device);
    log_warnings_in(
        client.call("set", {{"link", qdisc.link},
                            {"direction", name_of(qdisc.direction)},
                            {"settings", command.verb.starts_with("del") ? "" : joined(command.words)},
                            {"reset", command.verb != "change" && command.verb != "replace"}}));
    return 0;
}

}  // namespace

Command tc_command() {
    return {"tc",
            "[-s] [-j] qdisc show|add|change|replace|del [dev PORT] ...",
            "Takes tc's qdisc commands.\nThe WAN port means up, and the LAN port down. A link named tc runs "
            "this too.",
            "cakewire tc qdisc change root dev eth1 cake bandwidth 75000Kbit",
            {},
            tc,
            true};
}

}  // namespace cakewire::tool
