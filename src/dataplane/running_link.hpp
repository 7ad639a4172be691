// One link's two ports and two lanes, and their supervision by the control thread.
#pragma once

#include <set>

#include "cakewire/dataplane/layout.hpp"
#include "cakewire/dataplane/link.hpp"
#include "lcore.hpp"

namespace cakewire::dataplane {

struct LanePlan {
    PortPlan ingress;
    pipeline::Setup setup;
    Placement placement;
    ByteSize capacity;
    std::uint64_t seed;
    Direction direction;
};

class RunningLink final : public Link {
public:
    /// Adds its stages to the lcores, which have not started.
    RunningLink(std::string name, const PerDirection<LanePlan>& plans, std::deque<Lcore>& lcores);
    /// The lcores have stopped.
    ~RunningLink() override;

    void open();
    void supervise();

    [[nodiscard]] const pipeline::Setup& setup(Direction direction) const override {
        return lanes_[direction].plan.setup;
    }
    [[nodiscard]] pipeline::Change prepare(Direction direction, const pipeline::Setup& wanted) override;
    void apply(Direction direction, pipeline::Change& change) override;
    [[nodiscard]] queue::Stats stats(Direction direction) override;
    [[nodiscard]] std::vector<sense::FlowUsage> flows(Direction direction) override;
    [[nodiscard]] sense::SightingRing& sightings(Direction direction) override {
        return lanes_[direction].tx.pipeline().sightings();
    }
    [[nodiscard]] PortReport ingress_report(Direction direction) const override;
    [[nodiscard]] ByteSize capacity(Direction direction) const override {
        return lanes_[direction].plan.capacity;
    }

private:
    /// One direction, with the port on which it arrives.
    struct Lane {
        Lane(LanePlan own_plan, std::deque<Lcore>& lcores);

        [[nodiscard]] const std::string& port_name() const { return plan.ingress.name.device; }
        void attach_ingress(const PortHandle& handle);

        LaneSignals signals;
        LanePlan plan;
        TxStage tx;
        Lcore& tx_lcore;
        std::deque<RxStage> rx;
        std::vector<Lcore*> rx_lcores;
        std::unique_ptr<Port> port;  ///< null while its interface is gone
        bool had_carrier = false;
        bool held_down = false;  ///< by us, because the other port has lost its carrier
        Instant next_reopening;
    };

    void open_port(Direction arriving);
    void lose_port(Direction arriving);
    void try_reopening(Direction arriving);
    void follow_link_state(Direction arriving);
    void pass_on_carrier(Direction arriving, bool carrier);
    void explain_losses(Direction direction);
    void warn_once(const std::string& message);

    PerDirection<Lane> lanes_;
    std::string name_;
    std::set<std::string> warned_;
};

}  // namespace cakewire::dataplane
