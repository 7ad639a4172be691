// What `cakewire check` prints.
#include <fmt/core.h>

#include "cakewire/config/settings_json.hpp"
#include "cakewire/queue/engine.hpp"
#include "cakewire/report/stats_json.hpp"
#include "cakewire/report/text.hpp"

namespace cakewire::report {
namespace {

Json cost_json(const config::Settings& settings, std::uint32_t ip_bytes) {
    const std::uint32_t counted = ip_bytes + (settings.shaper.raw ? wire::ethernet_header_bytes : 0);
    const std::uint32_t cost = queue::Framing{settings.shaper}.cost_of_length(counted);
    return {{"ip_bytes", ip_bytes},
            {"cost_bytes", cost},
            {"time_us", to_seconds(settings.shaper.bandwidth.time_of(ByteSize{cost})) * 1e6}};
}

}  // namespace

Json settings_summary(const config::Settings& settings) {
    constexpr std::uint32_t bare_ack_bytes = 40;
    const Json idle = direction_json(settings, queue::Engine{settings.queueing(), 0}.stats());
    return {{"keywords", config::to_keywords(settings)},
            {"settings", config::to_json(settings)},
            {"options", idle["options"]},
            {"memory_limit", idle["memory_limit"]},
            {"costs", {cost_json(settings, bare_ack_bytes), cost_json(settings, wire::standard_mtu)}}};
}

std::string settings_summary_text(const Json& summary) {
    std::string text = summary.at("keywords").get<std::string>() + "\n";
    for (const Json& cost : summary.at("costs")) {
        text += fmt::format("  an IP packet of {:>4} bytes costs {:>4}", cost["ip_bytes"].dump(),
                            cost["cost_bytes"].dump());
        const double microseconds = cost["time_us"];
        text += microseconds > 0 ? fmt::format(" and takes {:.4g} ms\n", microseconds / 1e3) : "\n";
    }
    return text +
           fmt::format("  the backlog may take {} bytes of memory\n", summary.at("memory_limit").dump());
}

}  // namespace cakewire::report
