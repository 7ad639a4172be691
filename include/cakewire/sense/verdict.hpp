// Whether the shaper is doing its job, from a link's last few seconds.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

enum class Condition : std::uint8_t {
    // What the traffic shows.
    working,
    idle,
    swapped,
    cpu_limit,
    modem_queue,
    one_address,
    // Faults of the box, the gravest first.
    lcore_stuck,
    port_fault,
    no_carrier,
    host_fault,
};

inline constexpr auto condition_names =
    std::to_array<std::string_view>({"working", "idle", "swapped", "cpu_limit", "modem_queue", "one_address",
                                     "lcore_stuck", "port_fault", "no_carrier", "host_fault"});

constexpr std::string_view code_of(Condition condition) {
    return condition_names.at(static_cast<std::size_t>(condition));
}

struct Verdict {
    Condition condition = Condition::working;
    std::optional<Direction> direction{};  ///< of a queue in the modem, if that can be told
    Duration added_delay{};                ///< by that queue
    wire::Address address{};               ///< the one address
    std::string cause{};                   ///< of a fault of the box
    bool bypassed = false;                 ///< the line has failed open meanwhile
};

/// Returns at least one verdict on the traffic, and the gravest first.
std::vector<Verdict> judge(const History& history, std::span<const FlowUsage> up_flows,
                           bool has_host_fairness);

}  // namespace cakewire::sense
