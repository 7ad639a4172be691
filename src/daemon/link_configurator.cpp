#include "cakewire/daemon/link_configurator.hpp"

#include <fmt/core.h>

namespace cakewire::daemon {
namespace {

void warn_if_beyond(ByteSize capacity, ByteSize limit, config::Warnings& warnings) {
    if (limit <= capacity) return;
    warnings.push_back(
        fmt::format("the settings allow a backlog of {} bytes, but the buffer pool holds {}, which stays the "
                    "limit; save them and restart to get a larger pool",
                    limit.bytes, capacity.bytes));
}

/// Returns `running` itself if it is tuned so already, since another roster has its subscribers retuned.
std::shared_ptr<const queue::Roster> with_least_rtt(const std::shared_ptr<const queue::Roster>& running,
                                                    const queue::Roster& configured, Duration least_rtt) {
    queue::Roster roster = *running;
    for (std::size_t id = 0; id < configured.profiles.size(); ++id) {
        queue::Profile profile = configured.profiles[id];
        profile.rtt = std::max(profile.rtt, least_rtt);
        roster.profiles.set(id, profile);
    }
    return roster.profiles.is_copy_of(running->profiles)
               ? running
               : std::make_shared<const queue::Roster>(std::move(roster));
}

}  // namespace

LinkConfigurator::LinkConfigurator(dataplane::Link& link, config::LinkInForce in_force, std::uint64_t seed)
    : link_{link},
      in_force_{std::move(in_force)},
      seeds_{seed},
      nat_table_{std::make_shared<pipeline::NatTable>(seeds_.next())} {}

LinkUpdate LinkConfigurator::prepare(config::LinkInForce wanted,
                                     const PerDirection<std::optional<Rate>>& rates,
                                     config::Warnings& warnings) {
    std::shared_ptr<pipeline::RuleSet> rules = link_.setup(Direction::up).classifier.rules;
    if (wanted.configuration().rules != configuration().rules)
        rules = pipeline::RuleSet::of(wanted.configuration().rules.parsed, seeds_.next());
    LinkUpdate update{std::move(wanted)};
    for (const Direction direction : both_directions) {
        const ByteSize memory = update.wanted.most_memory(direction);
        if (memory != in_force_.most_memory(direction))
            warn_if_beyond(link_.capacity(direction), memory, warnings);
        pipeline::Setup setup = update.wanted.setup(direction, rules, nat_table_);
        setup.queueing.shaper.bandwidth = rates[direction].value_or(setup.queueing.shaper.bandwidth);
        if (setup != link_.setup(direction)) update.pipelines[direction] = link_.prepare(direction, setup);
    }
    return update;
}

void LinkConfigurator::apply(LinkUpdate& update, config::Warnings& warnings) {
    for (const Direction direction : both_directions) {
        std::optional<pipeline::PipelineUpdate>& step = update.pipelines[direction];
        if (!step) continue;
        const bool is_in_force = link_.apply(direction, std::move(*step));
        if (is_in_force) continue;
        warnings.push_back(
            fmt::format("{}: the lcore of {} is stuck, and takes the change as soon as it returns",
                        update.wanted.configuration().name, name_of(direction)));
    }
    in_force_ = std::move(update.wanted);
}

void LinkConfigurator::steer(Direction direction, Rate rate, Duration least_rtt) {
    pipeline::Setup setup = link_.setup(direction);
    setup.queueing.shaper.bandwidth = rate;
    const Duration rtt = std::max(in_force_.settings(direction).cake.rtt, least_rtt);
    if (auto* cake = std::get_if<queue::CakeSettings>(&setup.queueing.discipline)) cake->rtt = rtt;
    if (auto* tree = std::get_if<queue::TreeSettings>(&setup.queueing.discipline)) {
        tree->cake.rtt = rtt;
        tree->roster = with_least_rtt(tree->roster, *in_force_.roster(direction), least_rtt);
    }
    link_.apply(direction, link_.prepare(direction, setup));
}

}  // namespace cakewire::daemon
