// A kernel interface's driver, queues and offloads.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace cakewire::os {

/// The features that would change frames, or queue them out of our sight.
enum class Feature { gro, lro, vlan_stripping, rx_pause, tx_pause };

struct FeatureName {
    Feature feature;
    std::string_view ethtool_option;
    std::string_view ethtool_word;
};

inline constexpr auto harmful_features =
    std::to_array<FeatureName>({{Feature::gro, "-K", "gro"},
                                {Feature::lro, "-K", "lro"},
                                {Feature::vlan_stripping, "-K", "rxvlan"},
                                {Feature::rx_pause, "-A", "rx"},
                                {Feature::tx_pause, "-A", "tx"}});

/// False also if the driver does not have it.
bool feature_is_on(const std::string& interface, Feature feature);
/// False if the driver refuses.
bool set_feature(const std::string& interface, Feature feature, bool on);
std::string command_to_turn_off(const std::string& interface, const FeatureName& name);

struct RxQueues {
    unsigned combined =
        1;  ///< paired with a transmit queue, which is the only kind that AF_XDP's driver binds
    unsigned total = 1;
};

RxQueues rx_queues_of(const std::string& interface);

struct DriverInfo {
    std::string name;
    std::string bus_address;
};

DriverInfo driver_of(const std::string& interface);

}  // namespace cakewire::os
