// A kernel interface's driver, queues and offloads.
#pragma once

#include <bitset>
#include <optional>
#include <string>
#include <vector>

namespace cakewire::os {

/// The features that would change frames, or queue them out of our sight. Each is a bit of Features.
namespace feature {
enum : std::size_t { gro, lro, vlan_stripping, rx_pause, tx_pause, pause_negotiation, count };
}
using Features = std::bitset<feature::count>;

/// The features that are on.
Features features_of(const std::string& interface);
/// Turns the `wanted` features on and the others off, as far as the driver allows. Each change may reset the
/// NIC.
void set_features(const std::string& interface, Features wanted);

struct FeatureAdvice {
    std::string name;     ///< such as "offload gro"
    std::string command;  ///< the shell command that turns the feature off
};

/// How to turn each of `features` off. Pause negotiation gets no advice, since its only harm is to turn pause
/// frames on.
std::vector<FeatureAdvice> advice_on(const std::string& interface, Features features);

/// Whether the driver takes VLAN tags off frames, or joins frames, as it is now set.
bool alters_received_frames(const std::string& interface);

/// Has the kernel do all the work on what the interface sends, so that frames leave it as a wire would carry
/// them. Throws std::system_error.
void turn_off_offloads(const std::string& interface);

/// Makes the host's stack finish its checksums, and with that also split its aggregates.
void turn_off_checksum_offload(const std::string& interface);

/// The number of RX queues in use. Returns nothing if the driver does not say, and any number is then
/// possible.
std::optional<unsigned> rx_queues_of(const std::string& interface);

struct DriverInfo {
    std::string name;
    std::string bus_address;
};

DriverInfo driver_of(const std::string& interface);

}  // namespace cakewire::os
