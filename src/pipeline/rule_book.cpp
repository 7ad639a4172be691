#include "cakewire/pipeline/rule_book.hpp"

#include <bit>

namespace cakewire::pipeline {
namespace {

constexpr std::uint32_t bequest_slots = 1U << 17U;
/// A slot holds the DSCP, and above it the bits of the tag that do not choose the slot.
constexpr std::uint32_t mark_of(std::uint32_t tag) { return (tag << 1U | 1U) << 6U; }

std::size_t piece_of(const std::vector<Uint128>& starts, Uint128 value) {
    return static_cast<std::size_t>(std::ranges::upper_bound(starts, value) - starts.begin()) - 1;
}

}  // namespace

std::shared_ptr<RuleBook> RuleBook::of(const std::vector<Rule>& rules, std::uint64_t seed) {
    return rules.empty() ? nullptr : std::make_shared<RuleBook>(rules, seed);
}

RuleBook::RuleBook(std::vector<Rule> rules, std::uint64_t seed)
    : rules_{std::move(rules)},
      words_{(rules_.size() + 63) / 64},
      hash_{seed},
      hits_{decltype(hits_.up)(rules_.size()), decltype(hits_.down)(rules_.size())},
      bequests_(std::ranges::count(rules_, Rule::Choice::inherit, &Rule::choice) != 0 ? bequest_slots : 0) {
    for (std::size_t trait = 0; trait < trait_count; ++trait) axes_.push_back(make_axis(trait));
}

RuleBook::Axis RuleBook::make_axis(std::size_t trait) const {
    std::vector<std::pair<Uint128, std::size_t>> edges;
    for (const Rule& rule : rules_) {
        for (const Range range : rule.wanted[trait].ranges()) {
            edges.emplace_back(range.first, index_of(rule));
            if (range.last != highest_traits[trait]) edges.emplace_back(range.last + 1, index_of(rule));
        }
    }
    std::ranges::sort(edges);
    Axis axis{trait};
    std::vector<std::uint64_t> inside(words_);
    for (const auto& [value, rule] : edges) {
        if (value != axis.starts.back()) {
            axis.starts.push_back(value);
            axis.bits.insert(axis.bits.end(), inside.begin(), inside.end());
        }
        inside[rule / 64] ^= std::uint64_t{1} << rule % 64;
    }
    axis.bits.insert(axis.bits.end(), inside.begin(), inside.end());
    return axis;
}

const Rule* RuleBook::first_match(const Traits& traits) const {
    std::array<const std::uint64_t*, trait_count> rows{};
    for (const Axis& axis : axes_)
        rows[axis.trait] = &axis.bits[piece_of(axis.starts, traits[axis.trait]) * words_];
    for (std::size_t word = 0; word < words_; ++word) {
        std::uint64_t matches = ~std::uint64_t{0};
        for (const std::uint64_t* row : rows) matches &= row[word];
        if (matches != 0) return &rules_[word * 64 + static_cast<std::size_t>(std::countr_zero(matches))];
    }
    return nullptr;
}

void RuleBook::bequeath(std::uint32_t tag, unsigned dscp) {
    if (bequests_.empty()) return;
    std::atomic<std::uint32_t>& slot = bequests_[scale_down(tag, bequest_slots)];
    // A store would take the cache line from the other direction's core.
    if (slot.load(std::memory_order_relaxed) != (mark_of(tag) | dscp))
        slot.store(mark_of(tag) | dscp, std::memory_order_relaxed);
}

std::optional<std::uint8_t> RuleBook::bequest(std::uint32_t tag) const {
    const std::uint32_t dscp =
        bequests_[scale_down(tag, bequest_slots)].load(std::memory_order_relaxed) ^ mark_of(tag);
    if (dscp >= 64) return std::nullopt;
    return static_cast<std::uint8_t>(dscp);
}

}  // namespace cakewire::pipeline
