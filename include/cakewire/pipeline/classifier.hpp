// Writes a packet's labels: its tin and its leaving DSCP, by the rules, and its host, by the NAT table or its
// MAC address. A pipeline that is asked for none of those has no classifier.
//
// The rules are searched once for each flow, and the result is cached under the flow's whole five-tuple. A
// packet can be seen in several ways: as its innermost packet, as its tunnel, and as it was behind the NAT.
// The first rule that matches it in any of them counts.
//
// A flow's labels can change while it lasts: it passes `bulk-after`, its replies inherit a new DSCP, or its
// NAT mapping becomes known. Its waiting packets must then move too, or later ones would overtake them. So
// classify() only says that a change is due, and the pipeline calls reclassify() when it can move them.
#pragma once

#include "cakewire/base/aging_table.hpp"
#include "cakewire/pipeline/setup.hpp"
#include "cakewire/wire/parser.hpp"

namespace cakewire::pipeline {

class Classifier {
public:
    static constexpr std::uint32_t most_flows = 32768;

    /// Returns null if the settings leave a classifier nothing to do.
    static std::unique_ptr<Classifier> of(const ClassifierSettings& settings, Direction direction,
                                          std::uint64_t seed);
    Classifier(ClassifierSettings settings, Direction direction, std::uint64_t seed);

    /// Fetches what classify() will read for these packets.
    void prefetch_flows(std::span<wire::Packet* const> packets) const {
        for (const wire::Packet* packet : packets) flows_.prefetch_set(packet->flow_hash);
        for (const wire::Packet* packet : packets) flows_.prefetch_entry(packet->flow_hash);
    }

    /// Counts an arrival, and gives it the labels that its flow has at present. Returns whether the flow is
    /// due for other labels.
    [[nodiscard]] bool classify(wire::Packet& packet, Instant now);
    /// Gives this packet's flow the labels that are due, and then labels the packet.
    void reclassify(wire::Packet& packet, Instant now);
    /// Gives a waiting packet the labels that its flow has at present.
    void label(wire::Packet& packet, Instant now);
    /// The address behind the router that goes with a packet's labels, or null. Valid until the next call.
    [[nodiscard]] const wire::Address* address_behind_nat(const wire::Packet& packet, Instant now);

private:
    /// The part of a flow's labels that can change while the flow lasts.
    struct FlowClass {
        std::uint32_t inner_host = 0;
        std::uint8_t inherited_dscp = tin_dscp::best_effort;
        bool demoted = false;  ///< the flow has passed its rule's `bulk-after`

        friend bool operator==(const FlowClass&, const FlowClass&) = default;
    };

    /// What rules can match, and can differ between the packets of a flow.
    struct OtherFields {
        std::uint64_t mac = 0;
        std::uint8_t dscp = 0;
        std::uint8_t inner_dscp = 0;  ///< the same, unless there is a tunnel
        bool has_ports = false;

        friend bool operator==(const OtherFields&, const OtherFields&) = default;
    };

    struct Flow {
        std::optional<OtherFields> matched_with;  ///< nothing until the rules have been searched
        const Rule* rule = nullptr;
        FlowClass current;
        std::uint64_t bytes = 0;
        Instant next_inheritance;
        std::uint64_t rules_fingerprint = 0;
        std::uint64_t nat_fingerprint = 0;
        std::optional<wire::Address> inner_address;  ///< of `current.inner_host`
    };

    /// Whether a flow that has a rule has sunk to Bulk by it.
    static bool has_sunk(const Flow& flow) {
        return flow.current.demoted && flow.rule->bulk_after.bytes != 0;
    }

    Flow& flow_of(const wire::Packet& packet, Instant now);
    void set_inner_host(Flow& flow, std::uint32_t host_key) const;
    void start_flow(Flow& flow, const wire::Packet& packet) const;
    [[nodiscard]] const Rule* search_rules(const Flow& flow, const wire::Packet& packet) const;
    [[nodiscard]] MatchValues match_values(const wire::Packet& packet, std::uint8_t dscp) const;
    [[nodiscard]] FlowClass class_due(const Flow& flow, Instant now) const;
    [[nodiscard]] std::uint8_t dscp_by_rule(const Flow& flow, const wire::Packet& packet) const;
    void write_labels(const Flow& flow, wire::Packet& packet) const;

    ClassifierSettings settings_;
    InheritanceTable* inheritance_;
    Direction direction_;
    KeyedHash hash_;
    wire::Parser parser_;
    AgingTable<wire::FlowKey, Flow> flows_;
};

}  // namespace cakewire::pipeline
