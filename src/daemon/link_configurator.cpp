#include "cakewire/daemon/link_configurator.hpp"

#include <fmt/core.h>

namespace cakewire::daemon {
namespace {

void warn_if_beyond(ByteSize capacity, const config::Settings& settings, config::Warnings& warnings) {
    const ByteSize limit = queue::memory_limit(settings.queueing());
    if (limit <= capacity) return;
    warnings.push_back(
        fmt::format("the settings allow a backlog of {} bytes, but the buffer pool holds {}, which stays the "
                    "limit; save them and restart to get a larger pool",
                    limit.bytes, capacity.bytes));
}

}  // namespace

LinkConfigurator::LinkConfigurator(dataplane::Link& link, config::Link configuration, std::uint64_t seed)
    : link_{link},
      configuration_{std::move(configuration)},
      seeds_{seed},
      nat_table_{std::make_shared<pipeline::NatTable>(seeds_.next())} {}

LinkUpdate LinkConfigurator::prepare(const config::Link& wanted,
                                     const PerDirection<std::optional<Rate>>& rates,
                                     config::Warnings& warnings) {
    std::shared_ptr<pipeline::RuleSet> rules = link_.setup(Direction::up).classifier.rules;
    if (wanted.rules != configuration_.rules)
        rules = pipeline::RuleSet::of(wanted.rules.parsed, seeds_.next());
    LinkUpdate update{wanted};
    for (const Direction direction : both_directions) {
        const config::Settings& settings = wanted.settings[direction];
        if (settings != configuration_.settings[direction])
            warn_if_beyond(link_.capacity(direction), settings, warnings);
        pipeline::Setup setup = settings.setup(rules, nat_table_);
        setup.queueing.shaper.bandwidth = rates[direction].value_or(settings.shaper.bandwidth);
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
                        update.wanted.name, name_of(direction)));
    }
    configuration_ = update.wanted;
}

void LinkConfigurator::set_rate(Direction direction, Rate rate) {
    pipeline::Setup setup = link_.setup(direction);
    setup.queueing.shaper.bandwidth = rate;
    link_.apply(direction, link_.prepare(direction, setup));
}

}  // namespace cakewire::daemon
