// The appliance in virtual time: the real pipelines, under the daemon's real control loop. Only the ports and
// the lcores are simulated.
#pragma once

#include "cakewire/daemon/managed_link.hpp"
#include "cakewire/wire/packet_store.hpp"
#include "cakewire/wire/parser.hpp"
#include "datagram.hpp"
#include "events.hpp"

namespace cakewire::sim {

/// One direction's pipeline, with what its stages would do.
class Lane {
public:
    Lane(Events& events, const pipeline::Setup& setup, Direction direction, std::uint64_t seed, Sink egress);

    /// Frames that come at the same instant are enqueued as one burst.
    void receive(Datagram datagram);
    void apply(pipeline::PipelineUpdate& update);
    void stall_until(Instant time) { stalled_until_ = time; }

    [[nodiscard]] const pipeline::Setup& setup() const { return setup_; }
    [[nodiscard]] pipeline::Pipeline& pipeline() { return pipeline_; }

private:
    struct Slot : wire::Packet {
        Datagram datagram;
    };

    void schedule_turn(Instant time);
    void take_turn();

    Events& events_;
    pipeline::Setup setup_;
    pipeline::Pipeline pipeline_;
    wire::Parser parser_;
    Sink egress_;
    wire::PacketStore<Slot> slots_{1U << 16U};
    std::vector<wire::Packet*> burst_;
    std::optional<Instant> next_turn_;
    Instant stalled_until_;
};

class Box final : public dataplane::Link {
public:
    using MakeEchoPort = std::function<std::unique_ptr<sense::EchoPort>()>;

    Box(Events& events, const config::Link& configuration, std::uint64_t seed,
        const PerDirection<Sink>& egresses, MakeEchoPort make_echoes);

    void receive(Direction direction, Datagram datagram) { lanes_[direction].receive(std::move(datagram)); }
    [[nodiscard]] const report::LinkSnapshot& snapshot() const { return snapshot_; }
    /// As the socket's `set` does.
    void set(Direction direction, const std::string& keywords);
    /// As a reload does.
    void set_ping(const std::vector<std::string>& hosts);
    /// Takes the keys of a request to change them, and returns the warnings.
    config::Warnings change_subscribers(const std::string& keys);
    /// The control loop starts again, and keeps nothing but the configuration.
    void restart();
    [[nodiscard]] daemon::ManagedLink& control() { return *control_; }
    /// The lcores do nothing for this long.
    void stall(Duration length);

    [[nodiscard]] const pipeline::Setup& setup(Direction direction) const override {
        return lanes_[direction].setup();
    }
    pipeline::PipelineUpdate prepare(Direction direction, const pipeline::Setup& wanted) override;
    bool apply(Direction direction, pipeline::PipelineUpdate update) override;
    queue::Stats stats(Direction direction) override;
    void add_savings(Direction direction, std::span<sense::FlowUsage> flows) override;
    sense::Tap& tap(Direction direction) override { return lanes_[direction].pipeline().tap(); }
    [[nodiscard]] sense::PortStats ingress_stats(Direction /*direction*/) const override { return {}; }
    [[nodiscard]] ByteSize capacity(Direction /*direction*/) const override {
        return queue::unlimited_memory;
    }
    [[nodiscard]] std::vector<sense::Verdict> faults() const override { return {}; }

private:
    config::Warnings change_to(const config::Link& wanted);

    Events& events_;
    PerDirection<Lane> lanes_;
    report::LinkSnapshot snapshot_;
    MakeEchoPort make_echoes_;
    std::uint64_t seed_;
    std::unique_ptr<daemon::ManagedLink> control_;
};

}  // namespace cakewire::sim
