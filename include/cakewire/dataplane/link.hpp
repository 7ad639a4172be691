// The control thread's view of one running link, which shows nothing of DPDK.
#pragma once

#include <memory>
#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/pipeline/pipeline.hpp"
#include "cakewire/sense/verdict.hpp"

namespace cakewire::dataplane {

/// No call fails because an lcore is stuck. The statistics are then the last that the lcore gave, and
/// faults() says so.
class Link {
public:
    Link() = default;
    Link(const Link&) = delete;
    Link& operator=(const Link&) = delete;
    virtual ~Link() = default;

    /// The setup that was last applied.
    [[nodiscard]] virtual const pipeline::Setup& setup(Direction direction) const = 0;
    /// Allocates what the setup needs, and changes nothing.
    [[nodiscard]] virtual pipeline::PipelineUpdate prepare(Direction direction,
                                                           const pipeline::Setup& wanted) = 0;
    /// Returns true once the update is in force. Returns false if the lcore is stuck; the update then takes
    /// effect when the lcore returns.
    virtual bool apply(Direction direction, pipeline::PipelineUpdate update) = 0;

    [[nodiscard]] virtual queue::Stats stats(Direction direction) = 0;
    /// Gives each flow its user's savings under drr-lds. Does nothing while the lcore is stuck.
    virtual void add_savings(Direction direction, std::span<sense::FlowUsage> flows) = 0;
    /// The direction's sampled packet records, which only the control thread may read.
    [[nodiscard]] virtual sense::Tap& tap(Direction direction) = 0;
    /// The statistics of the port on which this direction arrives.
    [[nodiscard]] virtual sense::PortStats ingress_stats(Direction direction) const = 0;
    /// The most memory that this direction's pool has for a backlog.
    [[nodiscard]] virtual ByteSize capacity(Direction direction) const = 0;
    /// What is wrong with the link's ports, lcores or host, and could not be mended. The gravest comes first.
    [[nodiscard]] virtual std::vector<sense::Verdict> faults() const = 0;
};

}  // namespace cakewire::dataplane
