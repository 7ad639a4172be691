#include "cakewire/pipeline/rule_set.hpp"

#include <bit>

namespace cakewire::pipeline {
namespace {

constexpr std::size_t rules_per_word = 64;

std::size_t interval_of(const std::vector<Uint128>& starts, Uint128 value) {
    return static_cast<std::size_t>(std::ranges::upper_bound(starts, value) - starts.begin()) - 1;
}

}  // namespace

std::shared_ptr<RuleSet> RuleSet::of(const std::vector<Rule>& rules, std::uint64_t seed) {
    return rules.empty() ? nullptr : std::make_shared<RuleSet>(rules, seed);
}

RuleSet::RuleSet(std::vector<Rule> rules, std::uint64_t seed)
    : rules_{std::move(rules)},
      words_{(rules_.size() + rules_per_word - 1) / rules_per_word},
      fingerprinter_{seed},
      hits_{std::vector<SharedCounter>(rules_.size()), std::vector<SharedCounter>(rules_.size())} {
    for (std::size_t field = 0; field < match_field_count; ++field) fields_[field] = index_field(field);
    if (std::ranges::count(rules_, Rule::Choice::inherit, &Rule::choice) != 0) inheritance_.emplace();
}

// Sweeps over the field's values. A rule's bit flips where one of its ranges starts, and again after its end.
RuleSet::FieldIndex RuleSet::index_field(std::size_t field) const {
    std::vector<std::pair<Uint128, std::size_t>> edges;
    for (const Rule& rule : rules_) {
        for (const Range range : rule.conditions[field].ranges()) {
            edges.emplace_back(range.first, index_of(rule));
            if (range.last != highest_values[field]) edges.emplace_back(range.last + 1, index_of(rule));
        }
    }
    std::ranges::sort(edges);
    FieldIndex index;
    std::vector<std::uint64_t> accepting(words_);
    for (const auto& [value, rule] : edges) {
        if (value != index.interval_starts.back()) {
            index.interval_starts.push_back(value);
            index.bit_vectors.insert(index.bit_vectors.end(), accepting.begin(), accepting.end());
        }
        accepting[rule / rules_per_word] ^= std::uint64_t{1} << rule % rules_per_word;
    }
    index.bit_vectors.insert(index.bit_vectors.end(), accepting.begin(), accepting.end());
    return index;
}

const Rule* RuleSet::first_match(const MatchValues& values) const {
    std::array<const std::uint64_t*, match_field_count> vectors{};
    for (std::size_t field = 0; field < match_field_count; ++field) {
        const FieldIndex& index = fields_[field];
        vectors[field] = &index.bit_vectors[interval_of(index.interval_starts, values[field]) * words_];
    }
    for (std::size_t word = 0; word < words_; ++word) {
        std::uint64_t matches = ~std::uint64_t{0};
        for (const std::uint64_t* vector : vectors) matches &= vector[word];
        if (matches != 0)
            return &rules_[word * rules_per_word + static_cast<std::size_t>(std::countr_zero(matches))];
    }
    return nullptr;
}

}  // namespace cakewire::pipeline
