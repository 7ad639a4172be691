// One link's rules, ready to search, with what the two directions and the control thread share about them.
// Each shared value has one writer, and none guards another, so relaxed atomics are enough.
#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "cakewire/base/direction.hpp"
#include "cakewire/pipeline/rule.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::pipeline {

class RuleBook {
public:
    /// Null if there are no rules.
    static std::shared_ptr<RuleBook> of(const std::vector<Rule>& rules, std::uint64_t seed);
    RuleBook(std::vector<Rule> rules, std::uint64_t seed);

    [[nodiscard]] const std::vector<Rule>& rules() const { return rules_; }
    /// Null if none matches.
    [[nodiscard]] const Rule* first_match(const Traits& traits) const;

    void count_hit(const Rule& rule, Direction direction) {
        std::atomic<std::uint64_t>& count = hits_[direction][index_of(rule)];
        count.store(count.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    }
    [[nodiscard]] std::uint64_t hits(const Rule& rule, Direction direction) const {
        return hits_[direction][index_of(rule)].load(std::memory_order_relaxed);
    }

    /// The same in both directions, for a flow that is named as it goes up.
    [[nodiscard]] std::uint32_t tag_of(const wire::FlowKey& flow) const { return hash_of(flow, hash_); }
    /// A flow's latest packet goes up in this class.
    void bequeath(std::uint32_t tag, unsigned dscp);
    /// Nothing if the flow has not gone up, or another has taken its place since.
    [[nodiscard]] std::optional<std::uint8_t> bequest(std::uint32_t tag) const;

private:
    /// One trait's values, cut wherever a range starts or ends. Each piece has a bit for each rule that takes
    /// it.
    struct Axis {
        std::size_t trait;
        std::vector<Uint128> starts{0};
        std::vector<std::uint64_t> bits{};
    };

    [[nodiscard]] std::size_t index_of(const Rule& rule) const {
        return static_cast<std::size_t>(&rule - rules_.data());
    }
    [[nodiscard]] Axis make_axis(std::size_t trait) const;

    std::vector<Rule> rules_;
    std::size_t words_;
    std::vector<Axis> axes_;
    KeyedHash hash_;
    PerDirection<std::vector<std::atomic<std::uint64_t>>> hits_;
    std::vector<std::atomic<std::uint32_t>> bequests_;  ///< empty unless a rule inherits
};

}  // namespace cakewire::pipeline
