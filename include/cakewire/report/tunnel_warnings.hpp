// Warns of unlisted subscribers that seem to be the ends of the operator's own tunnels. All the customers in
// such a tunnel share one plan, until its end is listed as infrastructure.
#pragma once

#include <set>
#include <string>

#include "cakewire/config/link_in_force.hpp"

namespace cakewire::report {

class TunnelWarnings {
public:
    /// Anybody can make a tunnel, and must not be able to fill the log that way.
    static constexpr std::size_t most_in_an_hour = 16;

    /// Names each end once. This is quick while there is nothing new.
    [[nodiscard]] config::Warnings take_new(const config::LinkInForce& link, Instant now);

private:
    PerDirection<std::uint32_t> carriers_seen_{};
    std::set<std::string> named_;
    Instant next_look_;
    Instant paid_until_;
};

}  // namespace cakewire::report
