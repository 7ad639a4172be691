// The commands that look after the machine that the appliance runs on.
#include <spdlog/spdlog.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/os/doctor.hpp"
#include "cakewire/os/fail_open.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/firewall.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

os::BypassReport switch_bypasses(const os::CommandLine& line, bool on) {
    const config::PortOptions ports{own_or_daemons(line, "lan"), own_or_daemons(line, "wan"),
                                    own_or_daemons(line, "host-interface")};
    const std::optional<std::string> file = own_or_daemons(line, "config");
    if (!file && !(ports.lan && ports.wan)) throw UsageError{"give both --lan and --wan, or --config FILE"};
    const auto name_links = [&] {
        return with_context(file.value_or(""), [&] {
            return config::name_ports(
                ports, [&] { return file ? os::read_file(*file, config::longest_file_bytes) : ""; });
        });
    };
    const std::string state_folder = own_or_daemons(line, "state").value_or("");
    if (!on) return os::stop_bypasses(name_links, state_folder);
    return os::start_bypasses(
        name_links, {.force = own_or_daemons(line, "force").has_value(), .state_folder = state_folder});
}

int bypass(const os::CommandLine& line) {
    if (line.operands != os::Arguments{"on"} && line.operands != os::Arguments{"off"})
        throw UsageError{"give 'on' or 'off'"};
    const bool on = line.operands.front() == "on";
    const os::BypassReport report = switch_bypasses(line, on);
    Json states = Json::object();
    std::string text;
    for (const os::BypassOutcome& outcome : report.outcomes) {
        if (outcome.failed) {
            spdlog::error("{}: {}", outcome.link, outcome.state);
            continue;
        }
        states[outcome.link] = outcome.state;
        text += fmt::format("{}: {}\n", outcome.link, outcome.state);
    }
    if (!report.file_error || !text.empty()) print_result(line, states, text);
    if (const os::BridgeFiltering filtering = os::bridge_filtering();
        on && !text.empty() && filtering != os::BridgeFiltering::none)
        spdlog::warn("{}", os::warning_on(filtering));
    if (report.file_error) std::rethrow_exception(report.file_error);
    return std::ranges::any_of(report.outcomes, &os::BypassOutcome::failed) ? 1 : 0;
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
             "Lists the ports, and checks their addresses and offloads, the firewall, hugepages, the IOMMU "
             "and the CPUs.\nIt changes nothing.",
             "cakewire doctor",
             {},
             doctor},
            {"bypass",
             "on|off [-- DAEMON OPTIONS]",
             "Joins a link's interfaces with a plain bridge while cakewired is not running.\nStarting "
             "cakewired takes over from it. Any of its options may also be among cakewired's own.",
             "cakewire bypass on --config /etc/cakewire/config.json",
             {{"config", "FILE", "bridge every link in this file"},
              {"lan", "PORT", "one interface"},
              {"wan", "PORT", "the other"},
              {"host-interface", "NAME", "the box's own interface on that wire"},
              {"state", "FOLDER", "cakewired's, which has the ports that last ran and those that are shared"},
              {"force", nullptr, "even if one carries this host's default route, and cannot be shared"}},
             bypass,
             false,
             true}};
}

}  // namespace cakewire::tool
