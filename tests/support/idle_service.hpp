// The daemon's service, over one link that has real engines but no ports, in virtual time.
#pragma once

#include "cakewire/daemon/service.hpp"

namespace cakewire::testing {

class IdleLink final : public dataplane::Link {
public:
    [[nodiscard]] const pipeline::Setup& setup(Direction direction) const override {
        return setups_[direction];
    }
    pipeline::PipelineUpdate prepare(Direction direction, const pipeline::Setup& wanted) override {
        return engines_[direction].prepare(setups_[direction], wanted);
    }
    bool apply(Direction direction, pipeline::PipelineUpdate change) override {
        constexpr int most_turns = 100'000;
        for (int turns = 0; !engines_[direction].apply(change, Instant{}); ++turns) {
            if (turns == most_turns) std::abort();
            engines_[direction].migrate(Instant{});
        }
        setups_[direction] = change.setup;
        return true;
    }
    queue::Stats stats(Direction direction) override { return engines_[direction].stats(); }
    void add_savings(Direction /*direction*/, std::span<sense::FlowUsage> /*flows*/) override {}
    sense::Tap& tap(Direction direction) override { return engines_[direction].tap(); }
    [[nodiscard]] sense::PortStats ingress_stats(Direction /*direction*/) const override { return {}; }
    [[nodiscard]] ByteSize capacity(Direction /*direction*/) const override {
        return queue::largest_automatic_limit;
    }
    [[nodiscard]] std::vector<sense::Verdict> faults() const override { return {}; }

private:
    PerDirection<pipeline::Setup> setups_{};
    PerDirection<pipeline::Pipeline> engines_{{setups_.up, 1}, {setups_.down, 1}};
};

class DeadEchoPort final : public sense::EchoPort {
public:
    Sent send(const std::string& /*host*/, std::uint16_t /*sequence*/) override { return {}; }
    std::vector<Reply> receive() override { return {}; }
};

/// `now` must outlive the service.
inline daemon::ServiceContext context_for(IdleLink& link, const config::Link& running, const Instant& now) {
    config::Warnings none;
    daemon::ServiceContext context{.links = {&link},
                                   .in_force = {{running, {}, 1, none}},
                                   .clock = [&now] { return now; },
                                   .echo_ports = {}};
    context.echo_ports.push_back(std::make_unique<DeadEchoPort>());
    return context;
}

}  // namespace cakewire::testing
