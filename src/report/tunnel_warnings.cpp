#include "cakewire/report/tunnel_warnings.hpp"

#include <fmt/core.h>

#include "cakewire/base/allowance.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::report {

config::Warnings TunnelWarnings::take_new(const config::LinkInForce& link, Instant now) {
    constexpr Allowance allowance{most_in_an_hour, Duration{1h} / most_in_an_hour};
    config::Warnings warnings;
    if (now < next_look_) return warnings;
    next_look_ = now + 1s;
    for (const Direction direction : both_directions) {
        const pipeline::UnlistedTable* table = link.unlisted(direction);
        const std::uint32_t carriers = table == nullptr ? 0 : table->carriers_found();
        for (wire::SubscriberId id = queue::first_unlisted;
             table != nullptr && carriers != carriers_seen_[direction] && id < queue::first_listed; ++id) {
            const auto holder = table->holder_of(id, now);
            if (!holder || !holder->seems_to_carry_customers) continue;
            const std::string end = holder->address.to_string();
            if (named_.contains(end)) continue;
            const bool may_warn = allowance.try_to_spend(paid_until_, now);
            if (!may_warn) return warnings;
            if (named_.size() == queue::most_unlisted) named_.clear();
            named_.insert(end);
            warnings.push_back(fmt::format(
                "{}: {} seems to carry customers in a tunnel, and they all share its unlisted plan {}; if it "
                "is your own tunnel's end, add it to the link's `infrastructure`",
                link.configuration().name, end,
                text::in_quotes(link.configuration().subscribers.unlisted_plan())));
        }
        carriers_seen_[direction] = carriers;
    }
    return warnings;
}

}  // namespace cakewire::report
