#include "cakewire/os/ethtool.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>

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
    return ::ioctl(socket.get(), SIOCETHTOOL, &request) >= 0;
}

/// One of the kernel's requests that end in an array, with more room than any kernel fills.
template <typename Head, typename Item, std::size_t Count>
struct WithArray {
    std::uint32_t cmd;
    Head head;
    std::array<Item, Count> items;
};

constexpr std::size_t features_in_block = 32;
constexpr std::size_t most_feature_blocks = 8;

struct KernelFeature {
    std::string name;
    bool is_on;
    bool can_change;
};

/// Every feature that `ethtool -k` lists, in the order of the kernel's bits.
std::vector<KernelFeature> kernel_features_of(const std::string& interface) {
    struct StringSet {
        std::uint32_t id;
        std::uint32_t count;
    };
    WithArray<StringSet, std::array<char, ETH_GSTRING_LEN>, most_feature_blocks * features_in_block> names{};
    names.head.id = ETH_SS_FEATURES;
    WithArray<std::uint32_t, ethtool_get_features_block, most_feature_blocks> states{};
    states.head = most_feature_blocks;
    std::vector<KernelFeature> all;
    if (!ethtool(interface, ETHTOOL_GSTRINGS, names) || !ethtool(interface, ETHTOOL_GFEATURES, states))
        return all;
    for (std::size_t bit = 0; bit < names.head.count; ++bit) {
        const char* name = names.items.at(bit).data();
        const ethtool_get_features_block& block = states.items.at(bit / features_in_block);
        const std::uint32_t mask = 1U << (bit % features_in_block);
        all.push_back({{name, ::strnlen(name, ETH_GSTRING_LEN)},
                       (block.active & mask) != 0,
                       (block.available & mask) != 0});
    }
    return all;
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
    // Asking for the present state resets nothing, and withdraws an earlier request that the driver has not
    // met.
    value.data = on ? value.data | offload.mask : value.data & ~offload.mask;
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

bool alters_received_frames(const std::string& interface) {
    return std::ranges::any_of(kernel_features_of(interface), [](const KernelFeature& feature) {
        // Attaching XDP turns the NIC's own GRO off, if anything can.
        if (feature.name == "rx-gro-hw") return feature.is_on && !feature.can_change;
        return feature.is_on && (feature.name == "rx-gro" || feature.name == "rx-vlan-hw-parse" ||
                                 feature.name == "rx-vlan-stag-hw-parse");
    });
}

void turn_off_offloads(const std::string& interface) {
    const std::vector<KernelFeature> all = kernel_features_of(interface);
    WithArray<std::uint32_t, ethtool_set_features_block, most_feature_blocks> request{};
    request.head = static_cast<std::uint32_t>((all.size() + features_in_block - 1) / features_in_block);
    for (std::size_t bit = 0; bit < all.size(); ++bit) {
        // These two only spare the kernel a copy.
        if (!all[bit].can_change || all[bit].name == "tx-scatter-gather" || all[bit].name == "highdma")
            continue;
        request.items.at(bit / features_in_block).valid |= 1U << (bit % features_in_block);
    }
    if (!ethtool(interface, ETHTOOL_SFEATURES, request))
        throw_errno("cannot turn off the offloads of " + interface);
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
