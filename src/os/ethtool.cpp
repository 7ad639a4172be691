#include "cakewire/os/ethtool.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {
namespace {

template <typename Block>
bool ethtool(const std::string& interface, std::uint32_t command, Block& block) {
    const Descriptor socket{::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    ifreq request{};
    interface.copy(request.ifr_name, IFNAMSIZ - 1);
    block.cmd = command;
    request.ifr_data = reinterpret_cast<char*>(&block);
    return ::ioctl(socket.get(), SIOCETHTOOL, &request) == 0;
}

struct Offload {
    std::uint32_t get_command;
    std::uint32_t set_command;
    std::uint32_t mask;
    std::string_view word;
};

/// The offloads, in the order of their bits in Features.
constexpr auto offloads =
    std::to_array<Offload>({{ETHTOOL_GGRO, ETHTOOL_SGRO, 1, "gro"},
                            {ETHTOOL_GFLAGS, ETHTOOL_SFLAGS, ETH_FLAG_LRO, "lro"},
                            {ETHTOOL_GFLAGS, ETHTOOL_SFLAGS, ETH_FLAG_RXVLAN, "rxvlan"}});

void set_offload(const std::string& interface, const Offload& offload, bool on) {
    ethtool_value value{};
    if (!ethtool(interface, offload.get_command, value)) return;
    const bool is_on = (value.data & offload.mask) != 0;
    if (is_on == on) return;
    value.data ^= offload.mask;
    ethtool(interface, offload.set_command, value);
}

// The three pause settings go in one request: e1000e and igb ignore the other two while negotiation is on,
// and each request restarts the link.
void set_pause(const std::string& interface, Features wanted) {
    ethtool_pauseparam now{};
    if (!ethtool(interface, ETHTOOL_GPAUSEPARAM, now)) return;
    ethtool_pauseparam next{.cmd = 0,
                            .autoneg = wanted[feature::pause_negotiation] ? 1U : 0U,
                            .rx_pause = wanted[feature::rx_pause] ? 1U : 0U,
                            .tx_pause = wanted[feature::tx_pause] ? 1U : 0U};
    const bool frames_differ = next.rx_pause != now.rx_pause || next.tx_pause != now.tx_pause;
    if (!frames_differ && next.autoneg == now.autoneg) return;
    const bool accepted = ethtool(interface, ETHTOOL_SPAUSEPARAM, next);
    if (accepted || !frames_differ) return;
    // Other drivers insist on negotiating, and let us choose what they offer.
    next.autoneg = now.autoneg;
    ethtool(interface, ETHTOOL_SPAUSEPARAM, next);
}

}  // namespace

Features features_of(const std::string& interface) {
    Features on;
    for (std::size_t bit = 0; bit < offloads.size(); ++bit) {
        ethtool_value value{};
        if (!ethtool(interface, offloads[bit].get_command, value)) continue;
        on[bit] = (value.data & offloads[bit].mask) != 0;
    }
    ethtool_pauseparam pause{};
    ethtool(interface, ETHTOOL_GPAUSEPARAM, pause);
    on[feature::rx_pause] = pause.rx_pause != 0;
    on[feature::tx_pause] = pause.tx_pause != 0;
    on[feature::pause_negotiation] = pause.autoneg != 0;
    return on;
}

void set_features(const std::string& interface, Features wanted) {
    for (std::size_t bit = 0; bit < offloads.size(); ++bit)
        set_offload(interface, offloads[bit], wanted[bit]);
    set_pause(interface, wanted);
}

std::vector<FeatureAdvice> advice_on(const std::string& interface, Features features) {
    std::vector<FeatureAdvice> advice;
    for (std::size_t bit = 0; bit < offloads.size(); ++bit) {
        if (!features[bit]) continue;
        advice.push_back({fmt::format("offload {}", offloads[bit].word),
                          fmt::format("ethtool -K {} {} off", interface, offloads[bit].word)});
    }
    for (const auto& [bit, word] : {std::pair{feature::rx_pause, "rx"}, std::pair{feature::tx_pause, "tx"}}) {
        if (!features[bit]) continue;
        advice.push_back({fmt::format("pause {}", word),
                          fmt::format("ethtool -A {} autoneg off {} off", interface, word)});
    }
    return advice;
}

void turn_off_checksum_offload(const std::string& interface) {
    set_offload(interface, {ETHTOOL_GTXCSUM, ETHTOOL_STXCSUM, 1, "tx"}, false);
}

std::optional<unsigned> rx_queues_of(const std::string& interface) {
    ethtool_channels channels{};
    if (!ethtool(interface, ETHTOOL_GCHANNELS, channels)) return std::nullopt;
    return std::max(channels.combined_count + channels.rx_count, 1U);
}

DriverInfo driver_of(const std::string& interface) {
    ethtool_drvinfo info{};
    if (!ethtool(interface, ETHTOOL_GDRVINFO, info)) return {};
    return {info.driver, info.bus_info};
}

}  // namespace cakewire::os
