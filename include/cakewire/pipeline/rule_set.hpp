// One link's rules, indexed for searching, with what its two directions and the control thread share about
// them.
//
// The index is a bit vector search. Each field's values are cut into intervals wherever some rule's range
// starts or ends, and each interval has a bit for every rule that accepts it. A search finds the packet's
// interval in each field and ANDs the vectors. The lowest bit that is left is the first rule that matches.
#pragma once

#include <memory>

#include "cakewire/base/counter.hpp"
#include "cakewire/base/direction.hpp"
#include "cakewire/pipeline/inheritance_table.hpp"
#include "cakewire/pipeline/rule.hpp"
#include "cakewire/wire/flow_key.hpp"

namespace cakewire::pipeline {

class RuleSet {
public:
    /// Returns null if there are no rules.
    static std::shared_ptr<RuleSet> of(const std::vector<Rule>& rules, std::uint64_t seed);
    RuleSet(std::vector<Rule> rules, std::uint64_t seed);

    [[nodiscard]] const std::vector<Rule>& rules() const { return rules_; }
    /// Returns null if no rule matches.
    [[nodiscard]] const Rule* first_match(const MatchValues& values) const;

    /// Only the lcore of that direction may count.
    void count_hit(const Rule& rule, Direction direction) { hits_[direction][index_of(rule)].add(1); }
    [[nodiscard]] std::uint64_t hits(const Rule& rule, Direction direction) const {
        return hits_[direction][index_of(rule)].get();
    }

    /// Returns null unless some rule inherits.
    [[nodiscard]] InheritanceTable* inheritance() { return inheritance_ ? &*inheritance_ : nullptr; }
    /// What that table knows a flow by. `flow` must be named as it goes up.
    [[nodiscard]] std::uint64_t fingerprint(const wire::FlowKey& flow) const { return fingerprinter_(flow); }

private:
    struct FieldIndex {
        std::vector<Uint128> interval_starts{0};
        std::vector<std::uint64_t> bit_vectors{};  ///< `words_` words for each interval
    };

    [[nodiscard]] std::size_t index_of(const Rule& rule) const {
        return static_cast<std::size_t>(&rule - rules_.data());
    }
    [[nodiscard]] FieldIndex index_field(std::size_t field) const;

    std::vector<Rule> rules_;
    std::size_t words_;
    std::array<FieldIndex, match_field_count> fields_;
    wire::FlowFingerprinter fingerprinter_;
    PerDirection<std::vector<SharedCounter>> hits_;
    std::optional<InheritanceTable> inheritance_;
};

}  // namespace cakewire::pipeline
