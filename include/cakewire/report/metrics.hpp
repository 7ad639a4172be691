// The snapshot in Prometheus's text format. No label holds an address, so the configuration bounds the number
// of series. Subscribers are too many for that page, and have one of their own.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

struct LinkRows {
    std::string link;
    std::vector<ShareRow> rows;
};

std::string metrics_text(const Snapshot& snapshot, std::span<const LinkRows> sites = {});
/// Leaves out each direction of a subscriber that has had no packet.
std::string subscriber_metrics_text(std::span<const LinkRows> subscribers);

}  // namespace cakewire::report
