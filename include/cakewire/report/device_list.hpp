// The devices on a link's LAN side, each with all its addresses and both directions in one row.
#pragma once

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

struct DeviceQuery {
    std::string find{};  ///< only those whose name or addresses hold this text, in any case
    std::optional<sense::Device> only{};
    std::size_t offset = 0;
    std::size_t limit = 0;
};

/// The busiest first, and then those that are known but silent.
Json devices_json(const LinkSnapshot& link, const config::LinkInForce& in_force, const DeviceQuery& query);

/// Whether `no-history` names the device by any of its addresses.
bool has_no_history(const sense::Device& device, const config::NoHistory& no_history);

std::vector<std::string> addresses_of(const sense::Device& device);

}  // namespace cakewire::report
