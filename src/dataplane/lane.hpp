// One direction's pool and stages, and the control thread's only way to them.
//
// Nothing here fails because an lcore is stuck. A request is carried out when the lcore returns, and a
// reading gives the last value that the lcore reported.
#pragma once

#include "cakewire/dataplane/layout.hpp"
#include "cakewire/sense/usage.hpp"
#include "lcore.hpp"

namespace cakewire::dataplane {

struct LanePlan {
    pipeline::Setup setup;
    Placement placement;
    ByteSize capacity;
    std::uint64_t seed;
    Direction direction;

    /// The most buffers that the backlog, the rings and the lcores' caches hold at once.
    [[nodiscard]] unsigned held_buffers() const;
};

class Lane {
public:
    /// Adds the lane's stages to the lcores, which have not started.
    Lane(const LanePlan& plan, std::deque<Lcore>& lcores);

    /// Call this once EAL is up. The pool lasts as long as the lane, whatever becomes of the ports.
    void create_pool(const std::string& name, const PoolPlan& plan) { pool_.emplace(name, plan); }
    [[nodiscard]] const Pool& pool() const { return pool_.value(); }
    /// Call this before the lcores start.

    // Each of these is done once wait_for_tasks() has returned true.
    void attach_ingress(const PortHandle& port);
    void attach_egress(const PortHandle& port);
    void attach_host(HostPort& host);
    void discard_backlog();
    bool wait_for_tasks();

    [[nodiscard]] bool is_stuck() const;
    [[nodiscard]] std::size_t rx_lcore_count() const { return rx_.size(); }
    [[nodiscard]] LaneSignals& signals() { return signals_; }
    [[nodiscard]] ByteSize capacity() const { return capacity_; }

    /// The setup that was last applied.
    [[nodiscard]] const pipeline::Setup& setup() const {
        return deferred_ ? deferred_->setup : posted_setup_;
    }
    [[nodiscard]] pipeline::PipelineUpdate prepare(const pipeline::Setup& wanted);
    /// Returns false if the lcore is stuck, so that the change is not in force yet.
    bool apply(pipeline::PipelineUpdate update);
    /// Passes on a change that has had to wait behind another.
    void post_deferred_update();

    [[nodiscard]] queue::Stats stats();
    /// Does nothing while the lcore is stuck.
    void add_savings(std::span<sense::FlowUsage> flows);
    [[nodiscard]] sense::Tap& tap() { return tx_.pipeline().tap(); }

private:
    LaneSignals signals_;
    std::optional<Pool> pool_;
    TxStage tx_;
    Lcore& tx_lcore_;
    std::deque<RxStage> rx_;
    std::vector<Lcore*> rx_lcores_;
    ByteSize capacity_;

    pipeline::Setup posted_setup_;  ///< in force once the lcore has served its mailbox
    std::weak_ptr<pipeline::PipelineUpdate> posted_update_;  ///< alive until then
    /// At most one update waits with a stuck lcore. Of any later updates, the newest is kept here.
    std::optional<pipeline::PipelineUpdate> deferred_;
    queue::Stats last_stats_;
};

}  // namespace cakewire::dataplane
