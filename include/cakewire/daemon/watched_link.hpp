// A running link, with what the control thread learns by watching it.
#pragma once

#include "cakewire/config/configuration.hpp"
#include "cakewire/dataplane/link.hpp"
#include "cakewire/sense/autorate.hpp"
#include "cakewire/sense/verdict.hpp"

namespace cakewire::daemon {

class WatchedLink {
public:
    /// Often enough to keep the rings of sightings from filling.
    static constexpr Duration tick_interval = 25ms;

    WatchedLink(dataplane::Link& link, config::Link configuration, Instant now);

    [[nodiscard]] const config::Link& configuration() const { return configuration_; }

    /// What it takes to reach a configuration, with all that can fail by our doing already done.
    struct Change {
        config::Link wanted;
        PerDirection<std::optional<pipeline::Change>> steps{};
    };
    [[nodiscard]] Change prepare(const config::Link& wanted, config::Warnings& warnings);
    /// Cannot fail. A direction whose lcore is stuck takes the change when it returns, and gets a warning.
    void apply(Change& change, config::Warnings& warnings);

    void tick(Instant now);
    void feed_nat(std::span<const pipeline::NatMapping> mappings) { nat_->feed(mappings, now_); }

    [[nodiscard]] Json stats();
    [[nodiscard]] Json history() const;
    [[nodiscard]] Json rules() const;
    /// The busiest, as a list.
    [[nodiscard]] Json flows(Direction direction, std::size_t limit);
    [[nodiscard]] Json hosts(Direction direction, std::size_t limit);

private:
    [[nodiscard]] std::vector<sense::Verdict> verdicts() const;
    void steer();
    void close_second();
    std::vector<sense::FlowUsage> census(Direction direction);

    dataplane::Link& link_;
    config::Link configuration_;
    std::shared_ptr<pipeline::NatTable> nat_;
    sense::Monitor monitor_;
    sense::Autorate autorate_;
    std::vector<sense::Verdict> verdicts_{{sense::Condition::idle}};
    Instant now_;
};

}  // namespace cakewire::daemon
