// The control thread's view of one running link. It shows nothing of DPDK.
#pragma once

#include <memory>
#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/dataplane/port_report.hpp"
#include "cakewire/pipeline/pipeline.hpp"

namespace cakewire::dataplane {

/// Calls that reach an lcore throw if it is stuck.
class Link {
public:
    Link() = default;
    Link(const Link&) = delete;
    Link& operator=(const Link&) = delete;
    virtual ~Link() = default;

    /// What is in force.
    [[nodiscard]] virtual const pipeline::Setup& setup(Direction direction) const = 0;
    /// Allocates what the setup needs, and changes nothing.
    [[nodiscard]] virtual pipeline::Change prepare(Direction direction, const pipeline::Setup& wanted) = 0;
    /// Returns once the change is in force.
    virtual void apply(Direction direction, pipeline::Change& change) = 0;

    [[nodiscard]] virtual queue::Stats stats(Direction direction) = 0;
    [[nodiscard]] virtual std::vector<sense::FlowUsage> flows(Direction direction) = 0;
    /// For the control thread to empty.
    [[nodiscard]] virtual sense::SightingRing& sightings(Direction direction) = 0;
    /// Of the port on which this direction arrives.
    [[nodiscard]] virtual PortReport ingress_report(Direction direction) const = 0;
    /// The most memory that this direction's pool has for a backlog.
    [[nodiscard]] virtual ByteSize capacity(Direction direction) const = 0;
};

}  // namespace cakewire::dataplane
