// Whether the shaper is doing its job, from a link's settings and its last few seconds.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

enum class Condition : std::uint8_t {
    working,
    // Nothing is known to be wrong, but there is too little to go by.
    idle,
    measuring,
    one_way,
    unmeasured,
    distant_delay,
    // Faults that the traffic shows.
    swapped,
    bad_checksums,
    no_answer,
    asymmetric_route,
    cpu_limit,
    modem_queue,
    unseen_traffic,
    own_queue,
    behind_nat,
    one_address,
    // Faults of the settings.
    rate_too_low,
    no_rate,
    // Faults of the box, the gravest first.
    lcore_stuck,
    port_fault,
    no_carrier,
    host_fault,
    file_fault,
};

inline constexpr auto condition_names = std::to_array<std::string_view>(
    {"working",        "idle",          "measuring",  "one_way",          "unmeasured",   "distant_delay",
     "swapped",        "bad_checksums", "no_answer",  "asymmetric_route", "cpu_limit",    "modem_queue",
     "unseen_traffic", "own_queue",     "behind_nat", "one_address",      "rate_too_low", "no_rate",
     "lcore_stuck",    "port_fault",    "no_carrier", "host_fault",       "file_fault"});

constexpr std::string_view code_of(Condition condition) {
    return condition_names.at(static_cast<std::size_t>(condition));
}

constexpr bool is_fault(Condition condition) { return condition >= Condition::swapped; }

/// What one direction did while a queue stood in the modem.
struct Bottleneck {
    Rate carried;               ///< see Load::on_line()
    bool is_flooded = false;    ///< more arrives than the rate, however much is dropped
    Rate most_without_queue{};  ///< that it has carried at other times
};

struct Verdict {
    Condition condition = Condition::working;
    PerDirection<bool> concerns{};           ///< the directions that it is about, where it names any
    PerDirection<Bottleneck> bottlenecks{};  ///< of a queue in the modem
    Duration added_delay{};                  ///< by a queue
    wire::Address address{};                 ///< the one address
    std::string cause{};                     ///< of a fault of the box
    bool bypassed = false;                   ///< the line has failed open meanwhile
};

/// What the verdict needs to know of the settings in force.
struct Shaping {
    PerDirection<Rate> rates{};
    PerDirection<bool> isolates_flows{};
    bool has_host_fairness = false;
    bool has_subscribers = false;
};

/// Returns the faults that the traffic shows, the gravest first, or else one verdict that is no fault.
std::vector<Verdict> judge_traffic(const History& history, std::span<const FlowUsage> up_flows,
                                   const Shaping& shaping);
/// Adds the faults of the box and those of the settings. A link that has any is never `working`.
std::vector<Verdict> all_verdicts(std::vector<Verdict> faults_of_box, const Shaping& shaping,
                                  const std::vector<Verdict>& from_traffic);

}  // namespace cakewire::sense
