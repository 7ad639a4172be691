// The signs from which the verdict is made. Each function looks for one, and knows nothing of the others.
#pragma once

#include <algorithm>
#include <functional>

#include "cakewire/sense/verdict.hpp"

namespace cakewire::sense {

/// A fault must show in three of the last five seconds, so that TCP's slow start raises none.
inline constexpr std::size_t seconds_judged = 5;
inline constexpr std::ptrdiff_t seconds_needed = 3;

/// The newest first.
inline auto last_seconds(const History& history, std::size_t count = seconds_judged) {
    const auto kept = static_cast<std::ptrdiff_t>(std::min(count, history.size()));
    return std::vector<std::reference_wrapper<const Second>>(history.rbegin(), history.rbegin() + kept);
}

template <typename Predicate>
bool persists(const History& history, Predicate shows) {
    return std::ranges::count_if(last_seconds(history), shows) >= seconds_needed;
}

/// A long queue has stood for the whole second. That is no fault yet, but nor is all well.
inline bool is_bloated(const Second& second) { return second.least_added > second.allowed_delay() + 100ms; }

// In the addresses.
bool private_hosts_are_on_the_wan(std::span<const FlowUsage> up_flows);
std::optional<Verdict> one_address(std::span<const FlowUsage> up_flows);
std::optional<Verdict> subscribers_behind_nat(const History& history);

// In the delays.
std::optional<Verdict> queue_of_unseen_traffic(const History& history);
std::optional<Verdict> queue_in_modem(const History& history);
std::optional<Verdict> queue_of_our_own(const History& history, const Shaping& shaping);

}  // namespace cakewire::sense
