// The commands that look after the machine that the appliance runs on.
#include <spdlog/spdlog.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/doctor.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/port_name.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

std::vector<config::Link> links_to_bypass(const os::CommandLine& line) {
    const auto lan = line.text("lan");
    const auto wan = line.text("wan");
    if (lan && wan) return {{.name = "link0", .lan = *lan, .wan = *wan}};
    const auto file = line.text("config");
    if (!file) throw UsageError{"give both --lan and --wan, or --config FILE"};
    const std::string bytes = os::read_file(*file, config::longest_text_bytes);
    return with_context(*file, [&] { return config::parse_ports(bytes); });
}

std::string switch_bypass(const config::Link& link, bool on, bool force) {
    const auto is_interface = [](const std::string& port) {
        return os::PortName::parse(port).kind == os::PortName::Kind::interface;
    };
    if (!is_interface(link.lan) || !is_interface(link.wan))
        return "not on two kernel interfaces, so it cannot be bridged";
    if (on) {
        os::start_bypass(link.lan, link.wan, force);
        return "bridged, without shaping";
    }
    for (const std::string& port : {link.lan, link.wan}) {
        if (const auto interface = os::find_interface(port)) os::end_bypass(*interface);
    }
    return "not bridged";
}

int bypass(const os::CommandLine& line) {
    if (line.operands != os::Arguments{"on"} && line.operands != os::Arguments{"off"})
        throw UsageError{"give 'on' or 'off'"};
    Json states = Json::object();
    std::string text;
    int status = 0;
    // One link's trouble must not leave the others cut off.
    for (const config::Link& link : links_to_bypass(line)) {
        try {
            const std::string state = switch_bypass(link, line.operands.front() == "on", line.has("force"));
            states[link.name] = state;
            text += fmt::format("{}: {}\n", link.name, state);
        } catch (const std::exception& error) {
            spdlog::error("{}: {}", link.name, error.what());
            status = 1;
        }
    }
    print_result(line, states, text);
    return status;
}

int doctor(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    Json findings = Json::array();
    std::string text;
    for (const os::Finding& finding : os::examine_host()) {
        findings.push_back(
            {{"subject", finding.subject}, {"state", finding.state}, {"remedy", finding.remedy}});
        text += fmt::format("{:<5} {}: {}\n", finding.remedy.empty() ? "ok" : "note", finding.subject,
                            finding.state);
        if (!finding.remedy.empty()) text += fmt::format("        {}\n", finding.remedy);
    }
    print_result(line, {{"findings", findings}}, text);
    return 0;
}

}  // namespace

std::vector<Command> host_commands() {
    return {{"doctor",
             "",
             "Lists the ports, and checks offloads, hugepages, the IOMMU and the CPUs.\nIt changes nothing.",
             "cakewire doctor",
             {},
             doctor},
            {"bypass",
             "on|off",
             "Joins a link's interfaces with a plain bridge while cakewired is not running.\nStarting "
             "cakewired ends it.",
             "cakewire bypass on --config /etc/cakewire/config.json",
             {{"config", "FILE", "bridge every link in this file"},
              {"lan", "PORT", "one interface"},
              {"wan", "PORT", "the other"},
              {"force", nullptr, "even if one carries this host's default route"}},
             bypass}};
}

}  // namespace cakewire::tool
