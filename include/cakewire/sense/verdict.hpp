// Whether the shaper is doing its job, from a link's last few seconds.
#pragma once

#include "cakewire/sense/monitor.hpp"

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

struct Verdict {
    Condition condition = Condition::working;
    std::optional<Direction> direction{};  ///< of a queue in the modem, if it can be told
    Duration excess{};                     ///< and its length
    wire::Address address{};               ///< the one address
    std::string cause{};                   ///< of a fault of the box
    bool bypassed = false;                 ///< the line has failed open meanwhile
};

/// At least one, and the gravest first. `up_flows` is the census of `up`.
std::vector<Verdict> judge(const std::deque<Second>& history, std::span<const FlowUsage> up_flows,
                           bool has_host_fairness);

}  // namespace cakewire::sense
