// One link's ports, lanes and wiring, put together in the order in which they depend on each other.
#pragma once

#include "cakewire/dataplane/link.hpp"
#include "loss_warnings.hpp"
#include "reconciler.hpp"

namespace cakewire::dataplane {

/// The lcores must be stopped before the link is destroyed.
class RunningLink final : public Link {
public:
    /// Each port is the one on which that direction arrives.
    /// Adds stages to the lcores, which have not started.
    RunningLink(std::string name, PerDirection<std::unique_ptr<Port>> ports,
                const PerDirection<LanePlan>& plans, std::deque<Lcore>& lcores);

    [[nodiscard]] const PerDirection<PoolPlan>& pool_plans() const { return pool_plans_; }
    [[nodiscard]] PerDirection<Port*> ports() const { return {ports_.up.get(), ports_.down.get()}; }

    /// Once EAL is up. `number` is unique in the process. This is the slow step, and it touches no port.
    void create_pools(std::size_t number);
    /// Before the lcores start.
    void open(std::unique_ptr<Wiring> wiring);
    void reconcile(Instant now);
    /// Before the lcores stop.
    void withdraw();

    [[nodiscard]] const pipeline::Setup& setup(Direction direction) const override {
        return lanes_[direction].setup();
    }
    [[nodiscard]] pipeline::PipelineUpdate prepare(Direction direction,
                                                   const pipeline::Setup& wanted) override {
        return lanes_[direction].prepare(wanted);
    }
    bool apply(Direction direction, pipeline::PipelineUpdate update) override {
        return lanes_[direction].apply(std::move(update));
    }
    [[nodiscard]] queue::Stats stats(Direction direction) override { return lanes_[direction].stats(); }
    void add_savings(Direction direction, std::span<sense::FlowUsage> flows) override {
        lanes_[direction].add_savings(flows);
    }
    [[nodiscard]] sense::Tap& tap(Direction direction) override { return lanes_[direction].tap(); }
    [[nodiscard]] sense::PortStats ingress_stats(Direction direction) const override;
    [[nodiscard]] ByteSize capacity(Direction direction) const override {
        return lanes_[direction].capacity();
    }
    [[nodiscard]] std::vector<sense::Verdict> faults() const override { return reconciler_->faults(); }

private:
    // Each port may hold buffers of both pools, so the lanes go last.
    PerDirection<Lane> lanes_;
    PerDirection<std::unique_ptr<Port>> ports_;
    std::unique_ptr<Wiring> wiring_;
    std::optional<Reconciler> reconciler_;
    PerDirection<PoolPlan> pool_plans_;
    std::string name_;
    LossWarnings loss_warnings_{name_};
};

}  // namespace cakewire::dataplane
