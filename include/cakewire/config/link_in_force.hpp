// What a link's configuration comes to at one time of the week: its settings under its schedule, and the
// rosters that its terms give. A change works out afresh only what it has touched.
#pragma once

#include "cakewire/config/configuration.hpp"

namespace cakewire::config {

class LinkInForce {
public:
    /// Both throw UsageError if the link's parts do not go together.
    LinkInForce(Link link, TimeOfWeek time, std::uint64_t seed, Warnings& warnings);
    /// The result has the same counters, and the same unlisted subscribers. `wanted.subscribers` must have
    /// come from this link's by one call of Subscribers::with(), or be the same.
    [[nodiscard]] LinkInForce changed_to(Link wanted, TimeOfWeek time, Warnings& warnings) const;

    /// Whether no schedule has opened or closed a window by then.
    [[nodiscard]] bool is_alike_at(TimeOfWeek time) const;

    [[nodiscard]] TimeOfWeek time() const { return time_; }
    [[nodiscard]] const Link& configuration() const { return link_; }
    [[nodiscard]] const Settings& settings(Direction direction) const {
        return directions_[direction].settings;
    }
    /// As Settings::setup(), with the subscribers.
    [[nodiscard]] pipeline::Setup setup(Direction direction, std::shared_ptr<pipeline::RuleSet> rules = {},
                                        std::shared_ptr<const pipeline::NatTable> nat = {}) const;
    /// The largest memory limit that the direction has at any time of the week.
    [[nodiscard]] ByteSize most_memory(Direction direction) const;

    /// Null on a link without subscribers, and without `unlisted`, respectively.
    [[nodiscard]] const queue::Roster* roster(Direction direction) const {
        return directions_[direction].roster.get();
    }
    [[nodiscard]] const pipeline::UnlistedTable* unlisted(Direction direction) const {
        return directions_[direction].unlisted.get();
    }

private:
    struct OneWay {
        Settings settings;
        std::shared_ptr<const queue::Roster> roster;
        std::shared_ptr<queue::Accounts> accounts;
        std::shared_ptr<pipeline::UnlistedTable> unlisted;
        std::size_t overbooked = 0;  ///< sites whose subscribers' minimums do not fit, the link among them
    };

    /// `before` is null for a link that is starting.
    void work_out(Direction direction, const LinkInForce* before, Warnings& warnings);
    void work_out_profiles(queue::Roster& roster, Direction direction, const LinkInForce* before) const;
    [[nodiscard]] queue::Settings queueing(const Settings& settings, Direction direction) const;

    Link link_;
    TimeOfWeek time_;
    std::uint64_t seed_;
    std::shared_ptr<const pipeline::Directory> infrastructure_;
    PerDirection<OneWay> directions_{};
};

}  // namespace cakewire::config
