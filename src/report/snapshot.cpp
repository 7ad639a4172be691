#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

std::vector<std::string> HistoryStatus::notes() const {
    std::vector<std::string> found;
    if (!problem.empty()) found.push_back("history is not being written: " + problem);
    if (has_gaps) found.emplace_back("some history was lost while its disk failed");
    if (!set_aside.empty()) found.push_back("history began afresh; the damaged file is now " + set_aside);
    if (!restored.empty()) found.push_back(restored);
    return found;
}

std::string LinkSnapshot::name_of(const sense::Device& device) const {
    if (names.empty()) return device.name;
    if (const auto given = names.find(device.id()); given != names.end()) return given->second;
    for (const wire::Address& address : device.addresses) {
        if (const auto given = names.find(address.to_string()); given != names.end()) return given->second;
    }
    return device.name;
}

std::vector<RuleStatus> rule_statuses(const config::Rules& rules, const pipeline::RuleSet* rule_set) {
    std::vector<RuleStatus> statuses;
    if (rule_set == nullptr) return statuses;
    for (std::size_t index = 0; index < rule_set->rules().size(); ++index) {
        const pipeline::Rule& rule = rule_set->rules()[index];
        statuses.push_back({rule.name,
                            config::action_of(rules.written.at(index)),
                            {rule_set->hits(rule, Direction::up), rule_set->hits(rule, Direction::down)}});
    }
    return statuses;
}

}  // namespace cakewire::report
