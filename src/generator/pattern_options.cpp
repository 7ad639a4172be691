#include "cakewire/generator/pattern_options.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/config/rules.hpp"
#include "cakewire/dataplane/raw_port.hpp"
#include "cakewire/generator/frame_format.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::generator {
namespace {

constexpr std::uint32_t most_flows = 10'000'000;
constexpr std::uint16_t highest_vlan = 4094;

wire::Prefix first_host_from(const os::CommandLine& line) {
    const bool is_ipv6 = line.has("ipv6");
    const std::optional<std::string> given = line.text("first-subscriber");
    if (!given) {
        if (line.has("subscribers"))
            return wire::Prefix::parse(is_ipv6 ? "2001:db8::/64" : "100.64.0.1").value();
        return is_ipv6 ? wire::Prefix::parse("2001:2:0:1::/64").value() : LanHosts{}.first;
    }
    if (!line.has("subscribers")) throw UsageError{"--first-subscriber needs --subscribers N"};
    const std::optional<wire::Prefix> first = wire::Prefix::parse(*given);
    if (!first) {
        throw UsageError{"--first-subscriber: " + text::in_quotes(*given) +
                         " is not an address or a prefix, such as 100.64.0.1 or 2001:db8::/56"};
    }
    if (is_ipv6 && first->start.is_ipv4())
        throw UsageError{"--first-subscriber is IPv4, but --ipv6 is given"};
    return *first;
}

LanHosts hosts_from(const os::CommandLine& line) {
    const LanHosts hosts{
        first_host_from(line),
        line.integer<std::uint32_t>("subscribers", 1, most_flows).value_or(LanHosts{}.count)};
    const Uint128 first = hosts.first.start.number();
    const Uint128 highest = first | (hosts.first.start.is_ipv4() ? Uint128{0xffff'ffff} : ~Uint128{});
    const Uint128 room =
        hosts.first.bits == 0 ? 0 : (highest - first) >> (wire::Address::bits - hosts.first.bits);
    if (hosts.count - 1 > room) {
        throw UsageError{
            fmt::format("there are not {} prefixes from {} on", hosts.count, hosts.first.to_string())};
    }
    return hosts;
}

VlanRange parse_vlans(std::string_view text) {
    const std::size_t dash = text.find('-', 1);
    const std::int64_t first = config::parse_integer(text.substr(0, dash), 0, highest_vlan);
    const std::int64_t last = dash == std::string_view::npos
                                  ? first
                                  : config::parse_integer(text.substr(dash + 1), first, highest_vlan);
    return {static_cast<std::uint16_t>(first), static_cast<std::uint16_t>(last)};
}

std::vector<std::uint8_t> parse_dscps(std::string_view text) {
    std::vector<std::uint8_t> dscps;
    for (const std::string_view word : text::split(text, ','))
        dscps.push_back(config::parse_dscp(text::trimmed(word)));
    return dscps;
}

std::vector<std::uint32_t> sizes_from(const os::CommandLine& line, std::uint32_t smallest) {
    if (line.text("size") == "imix") {
        std::vector<std::uint32_t> sizes = Pattern::imix();
        if (smallest > std::ranges::min(sizes))
            spdlog::warn("the smallest frames of the IMIX have {} bytes, since these headers need that",
                         smallest);
        for (std::uint32_t& size : sizes) size = std::max(size, smallest);
        return sizes;
    }
    const std::uint32_t size =
        line.integer<std::uint32_t>("size", 64, dataplane::RawPort::longest_frame_bytes).value_or(smallest);
    if (size < smallest)
        throw UsageError{fmt::format("--size: with these headers, give at least {}", smallest)};
    return {size};
}

}  // namespace

Pattern pattern_from(const os::CommandLine& line) {
    constexpr std::uint32_t usual_flows = 1024;
    Pattern pattern{.hosts = hosts_from(line),
                    .outer_vlan = line.integer<std::uint16_t>("outer-vlan", 0, highest_vlan),
                    .direction = line.has("download") ? Direction::down : Direction::up};
    pattern.flows = line.integer<std::uint32_t>("flows", 1, most_flows)
                        .value_or(std::max(usual_flows, pattern.hosts.count));
    if (line.has("subscribers") && pattern.flows < pattern.hosts.count)
        throw UsageError{"--flows: give at least one for each subscriber"};
    if (const auto dscps = line.text("dscp"))
        pattern.dscps = with_context("--dscp", [&] { return parse_dscps(*dscps); });
    if (pattern.flows < pattern.dscps.size()) throw UsageError{"--flows: give at least one for each DSCP"};
    if (const auto vlans = line.text("vlan"))
        pattern.vlans = with_context("--vlan", [&] { return parse_vlans(*vlans); });
    if (pattern.vlans) {
        // Each VLAN needs a host.
        const std::uint32_t vlan_count = pattern.vlans->last - pattern.vlans->first + 1U;
        if (!line.has("subscribers")) pattern.hosts.count = std::max(pattern.hosts.count, vlan_count);
        if (!line.has("flows")) pattern.flows = std::max(pattern.flows, pattern.hosts.count);
        if (std::min(pattern.flows, pattern.hosts.count) < vlan_count)
            throw UsageError{"--vlan: give no more VLANs than there are subscribers and flows"};
    }
    pattern.frame_sizes = sizes_from(line, FrameFormat{pattern}.smallest_size());
    return pattern;
}

}  // namespace cakewire::generator
