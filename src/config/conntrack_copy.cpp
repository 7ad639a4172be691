#include "cakewire/config/conntrack_copy.hpp"

#include "cakewire/config/conntrack.hpp"

namespace cakewire::config {

// A line's mappings begin and end together, so the first stands for them all.
void ConntrackCopy::add(const std::string& line) {
    const std::optional<std::vector<pipeline::NatMapping>> mappings = parse_conntrack(line);
    if (!mappings || mappings->empty()) return;
    const pipeline::NatMapping& mapping = mappings->front();
    if (const auto known = serials_.find(mapping.outer); known != serials_.end()) {
        if (mapping.ended && by_serial_.at(known->second).mapping.inner != mapping.inner) return;
        by_serial_.erase(known->second);
        serials_.erase(known);
    }
    if (mapping.ended) return;
    serials_[mapping.outer] = ++last_serial_;
    by_serial_[last_serial_] = {mapping, line};
    if (by_serial_.size() <= pipeline::NatTable::capacity) return;
    serials_.erase(by_serial_.begin()->second.mapping.outer);
    by_serial_.erase(by_serial_.begin());
}

std::vector<std::string> ConntrackCopy::lines() const {
    std::vector<std::string> all;
    all.reserve(by_serial_.size());
    for (const auto& entry : by_serial_) all.push_back(entry.second.line);
    return all;
}

}  // namespace cakewire::config
