// A client's bytes, through all of the RPC server but its socket, to real engines.
#include "cakewire/control/line_splitter.hpp"
#include "cakewire/daemon/service.hpp"
#include "fuzz.hpp"

namespace cakewire::fuzz {
namespace {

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
            require(turns < most_turns, "an idle pipeline takes an update");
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

}  // namespace

void try_input(std::string_view input) {
    IdleLink link;
    const config::Configuration running{{{.name = "dsl", .lan = "a", .wan = "b"}}};
    config::Warnings none;
    daemon::ServiceContext context{.links = {&link},
                                   .in_force = {{running.links.front(), {}, 1, none}},
                                   .clock = [] { return Instant{}; },
                                   .echo_ports = {}};
    context.echo_ports.push_back(std::make_unique<DeadEchoPort>());
    daemon::Service service{{}, running, std::move(context)};
    const control::Dispatcher dispatcher{service.methods()};
    control::Subscription subscription;
    control::LineSplitter lines;
    lines.feed(input);
    lines.finish();
    while (const auto line = lines.next()) {
        control::Exchange exchange{line->text};
        std::optional<std::string> reply;
        while (!reply) reply = exchange.step(dispatcher, subscription);
        require(reply->empty() || (Json::accept(*reply) && reply->find('\n') == reply->size() - 1),
                "a reply is one line of JSON");
    }
}

}  // namespace cakewire::fuzz
