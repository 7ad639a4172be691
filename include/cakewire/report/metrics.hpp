// The snapshot in Prometheus's text format. No label holds an address, so the configuration bounds the number
// of series. Subscribers are too many for that page, and have one of their own.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

struct LinkRows {
    std::string link;
    std::vector<ShareRow> rows;
};

enum class Reader : std::uint8_t { owner, visitor };

/// A visitor gets no series whose labels hold a name that the owner has given, other than a link's.
std::string metrics_text(const Snapshot& snapshot, Reader reader = Reader::owner);
std::string site_metrics_text(std::span<const LinkRows> sites);
/// Leaves out each direction of a subscriber that has had no packet.
std::string subscriber_metrics_text(std::span<const LinkRows> subscribers);

}  // namespace cakewire::report
