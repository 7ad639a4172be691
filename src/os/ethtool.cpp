#include "cakewire/os/ethtool.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>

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

/// Reads a feature, and first sets it if a state is given.
bool access_offload(const std::string& interface, Feature feature, std::optional<bool> wanted) {
    const bool gro = feature == Feature::gro;
    const std::uint32_t flag = feature == Feature::lro ? ETH_FLAG_LRO : ETH_FLAG_RXVLAN;
    const std::uint32_t bit = gro ? 1 : flag;
    ethtool_value value{};
    if (!ethtool(interface, gro ? ETHTOOL_GGRO : ETHTOOL_GFLAGS, value)) return false;
    if (!wanted) return (value.data & bit) != 0;
    value.data = *wanted ? value.data | bit : value.data & ~bit;
    ethtool(interface, gro ? ETHTOOL_SGRO : ETHTOOL_SFLAGS, value);
    return access_offload(interface, feature, std::nullopt);
}

bool access_pause(const std::string& interface, Feature feature, std::optional<bool> wanted) {
    ethtool_pauseparam pause{};
    std::uint32_t& state = feature == Feature::rx_pause ? pause.rx_pause : pause.tx_pause;
    if (!ethtool(interface, ETHTOOL_GPAUSEPARAM, pause)) return false;
    if (!wanted) return state != 0;
    state = *wanted ? 1 : 0;
    ethtool(interface, ETHTOOL_SPAUSEPARAM, pause);
    return access_pause(interface, feature, std::nullopt);
}

bool access_feature(const std::string& interface, Feature feature, std::optional<bool> wanted) {
    const bool pause = feature == Feature::rx_pause || feature == Feature::tx_pause;
    return pause ? access_pause(interface, feature, wanted) : access_offload(interface, feature, wanted);
}

}  // namespace

bool feature_is_on(const std::string& interface, Feature feature) {
    return access_feature(interface, feature, std::nullopt);
}

bool set_feature(const std::string& interface, Feature feature, bool on) {
    return access_feature(interface, feature, on) == on;
}

std::string command_to_turn_off(const std::string& interface, const FeatureName& name) {
    const bool pause = name.ethtool_option == "-A";
    return fmt::format("ethtool {} {} {}{} off", name.ethtool_option, interface, pause ? "autoneg off " : "",
                       name.ethtool_word);
}

RxQueues rx_queues_of(const std::string& interface) {
    ethtool_channels channels{};
    if (!ethtool(interface, ETHTOOL_GCHANNELS, channels)) return {};
    return {std::max(channels.combined_count, 1U), std::max(channels.combined_count + channels.rx_count, 1U)};
}

DriverInfo driver_of(const std::string& interface) {
    ethtool_drvinfo info{};
    if (!ethtool(interface, ETHTOOL_GDRVINFO, info)) return {};
    return {info.driver, info.bus_info};
}

}  // namespace cakewire::os
