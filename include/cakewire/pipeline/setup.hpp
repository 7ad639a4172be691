// All that a pipeline is told: how to classify, how to queue, and what to rewrite.
#pragma once

#include "cakewire/pipeline/nat_table.hpp"
#include "cakewire/pipeline/rule_set.hpp"
#include "cakewire/pipeline/subscriber_finder.hpp"
#include "cakewire/queue/settings.hpp"

namespace cakewire::pipeline {

/// A link's two directions share the rules and the NAT table.
struct ClassifierSettings {
    std::shared_ptr<RuleSet> rules{};       ///< null if there are none
    std::shared_ptr<const NatTable> nat{};  ///< null unless hosts go by their address behind the router
    bool mac_hosts = false;                 ///< hosts on the LAN go by their MAC address

    friend bool operator==(const ClassifierSettings&, const ClassifierSettings&) = default;
};

struct Setup {
    queue::Settings queueing{};
    ClassifierSettings classifier{};
    SubscriberSettings subscribers{};  ///< on just when `queueing` has a roster
    wire::WashSettings wash{};
    bool split_gso = true;  ///< for whoever feeds the pipeline, since splitting takes buffers

    friend bool operator==(const Setup&, const Setup&) = default;
};

}  // namespace cakewire::pipeline
