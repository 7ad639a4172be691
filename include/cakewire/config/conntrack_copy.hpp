// The feed's own copy of a router's NAT mappings. A router reports a mapping when it changes, so a running
// flow would stay unknown to a daemon that has restarted.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cakewire/pipeline/nat_table.hpp"

namespace cakewire::config {

class ConntrackCopy {
public:
    /// Keeps as many mappings as the daemon's table does, and drops the oldest first. Ignores a line that has
    /// no mapping.
    void add(const std::string& line);
    /// The latest line of each mapping that has not ended, the oldest first.
    [[nodiscard]] std::vector<std::string> lines() const;

private:
    struct Kept {
        pipeline::NatMapping mapping;
        std::string line;
    };

    std::map<std::uint64_t, Kept> by_serial_;
    std::map<wire::FlowKey, std::uint64_t> serials_;
    std::uint64_t last_serial_ = 0;
};

}  // namespace cakewire::config
