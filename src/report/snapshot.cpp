#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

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
