// Decides which devices get rows of their own, so that neither a scan nor a host with ever new addresses can
// fill the archive. The bytes of the rest are counted as other traffic.
#pragma once

#include <string>

#include "cakewire/base/allowance.hpp"
#include "cakewire/sense/host_meter.hpp"

namespace cakewire::history {

class HostFilter {
public:
    /// How many new hosts get rows, however little they send.
    static constexpr Allowance new_hosts{.burst = sense::HostMeter::most_hosts, .interval = 1min};
    /// Beyond those, a new host must carry this much between two readings.
    static constexpr std::uint64_t least_bytes = 20'000;

    [[nodiscard]] bool knows(const std::string& id) const { return known_.contains(id); }
    /// For a host that already has rows.
    void recall(const std::string& id) { known_.insert(id); }

    /// Whether the device that carried these bytes has rows, from now on if not before.
    [[nodiscard]] bool admits(const std::string& id, const sense::ByteCounts& bytes, Instant now) {
        if (!knows(id) && bytes.up == 0) return false;
        if (bytes.up + bytes.down >= least_bytes) known_.insert(id);
        return admits(id, now);
    }

    /// The same for a device that has shown itself in another way, as by saying its name.
    [[nodiscard]] bool admits(const std::string& id, Instant now) {
        if (!knows(id) && !new_hosts.try_to_spend(paid_until_, now)) return false;
        known_.insert(id);
        return true;
    }

private:
    sense::RecentSet<std::string, 2 * sense::HostMeter::most_hosts> known_;
    Instant paid_until_;
};

}  // namespace cakewire::history
