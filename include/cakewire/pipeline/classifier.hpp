// Gives each packet its class, by the rules, and its host, by the NAT table or its MAC. A pipeline that is
// asked for none of those has no classifier.
//
// The rules are searched once for each flow, so their number hardly matters.
#pragma once

#include "cakewire/base/aging_table.hpp"
#include "cakewire/pipeline/setup.hpp"

namespace cakewire::pipeline {

class Classifier {
public:
    static constexpr std::uint32_t most_flows = 32768;

    /// Null if it would have nothing to do.
    static std::unique_ptr<Classifier> of(const Setup& setup, Direction direction, std::uint64_t seed);
    Classifier(ClassifierSettings settings, Direction direction, std::uint64_t seed);

    /// Counts and labels an arrival. True if its flow has just changed class or host. The packet then bears
    /// the old labels, to show where the flow's others wait, and all of them need label().
    [[nodiscard]] bool admit(wire::Packet& packet, Instant now);
    void label(wire::Packet& packet, Instant now);
    /// Puts back what the parser wrote, whose seed this is.
    static void unlabel(wire::Packet& packet, std::uint64_t seed);

private:
    struct FlowId {
        friend bool operator==(FlowId, FlowId) = default;
        friend std::uint32_t hash_of(FlowId id, const KeyedHash& /*hash*/) { return id.hash; }
        std::uint32_t hash = 0;
    };

    /// What can change while a flow lasts.
    struct Standing {
        friend bool operator==(const Standing&, const Standing&) = default;
        std::uint32_t inner_host = 0;
        std::uint8_t inherited = tin_dscp::best_effort;
        bool sunk = false;
    };

    struct Flow {
        const Rule* rule = nullptr;
        std::optional<std::uint64_t> matched_as;  ///< the MAC, VLAN and DSCP for which that is the rule
        std::uint64_t bytes = 0;
        Instant may_inherit;
        std::uint32_t rules_tag = 0;
        std::uint32_t nat_tag = 0;
        Standing standing;
    };

    Flow& flow_of(const wire::Packet& packet, Instant now);
    void look_up(Flow& flow, const wire::Packet& packet) const;
    [[nodiscard]] Standing standing_of(const Flow& flow, Instant now) const;
    void label_as(const Flow& flow, wire::Packet& packet) const;

    ClassifierSettings settings_;
    Direction direction_;
    KeyedHash hash_;
    AgingTable<FlowId, Flow> flows_;
};

}  // namespace cakewire::pipeline
