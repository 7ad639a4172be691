#include "warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cakewire/config/quantity.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

std::string warning_for(std::string_view key, std::string_view value, const Settings& settings) {
    if (key == "bandwidth") return rate_warning(value);
    if (key == "autorate" && settings.autorate.range) return rate_warning(text::split(value, ' ').back());
    if (key == "nat" && settings.hosts.nat) {
        return "'nat' has no effect until `cakewire nat-feed` runs, because a bridge cannot see the router's "
               "NAT table";
    }
    if (key == "fwmark" && settings.fwmark != 0) {
        return "'fwmark' has no effect, because firewall marks do not cross a wire to a bridge; use rules, "
               "or set a DSCP";
    }

    if (key == "memlimit" && settings.memlimit.bytes != 0 && settings.memlimit.bytes < queue::buffer_bytes) {
        return fmt::format(
            "'memlimit' is less than the {} bytes of one packet's buffer, so all will be dropped",
            queue::buffer_bytes);
    }
    return {};
}

}  // namespace

void warn_about(const Field& field, std::string_view value, const Settings& settings, Warnings& warnings) {
    constexpr std::size_t most_warnings = 32;
    std::string warning = warning_for(field.key, value, settings);
    if (warning.empty() || warnings.size() >= most_warnings) return;
    if (std::ranges::find(warnings, warning) == warnings.end()) warnings.push_back(std::move(warning));
}

void warn_about_whole(const Settings& settings, Warnings& warnings) {
    if (settings.autorate.from_bandwidth && !settings.shaper.bandwidth.limited()) {
        warnings.emplace_back(
            "'autorate-ingress' is off, because it takes its bounds from 'bandwidth'; give that before it");
    }
}

}  // namespace cakewire::config
