#include "verdict_words.hpp"

#include <fmt/core.h>

namespace cakewire::report {
namespace {

VerdictWords words_for_fault(const sense::Verdict& fault, std::string_view heading, std::string advice) {
    return {fmt::format("{}: {}.{}", heading, fault.cause,
                        fault.bypassed ? " The line has failed open, and is not being shaped." : ""),
            std::move(advice)};
}

}  // namespace

VerdictWords words_for(const sense::Verdict& verdict) {
    switch (verdict.condition) {
        case sense::Condition::working: break;
        case sense::Condition::idle:
            return {"Nothing is flowing.",
                    "If the line is in use, check the cables, and that this box is between the LAN and the "
                    "modem."};
        case sense::Condition::swapped:
            return {"lan and wan look swapped: the Internet seems to lie beyond lan.",
                    "Swap the two cables, or the two ports in the settings."};
        case sense::Condition::cpu_limit:
            return {"The CPU is the limit: packets come faster than they are read.",
                    "Give cakewired CPUs of its own with --cpus, and try --idle poll."};
        case sense::Condition::modem_queue:
            return {fmt::format(
                        "The queue is in the modem: round trips are {:.0f} ms longer, while ours is empty.",
                        to_milliseconds(verdict.added_delay)),
                    fmt::format("Lower the rate{}, or raise the overhead; `cakewire probe` measures both.",
                                verdict.direction ? fmt::format(" of {}", name_of(*verdict.direction)) : "")};
        case sense::Condition::one_address:
            return {fmt::format("All traffic comes from {}, so host fairness cannot work.",
                                verdict.address.to_string()),
                    "Set `nat` and run `cakewire nat-feed`, or put this box on the LAN side of the router."};
        case sense::Condition::lcore_stuck:
            return words_for_fault(
                verdict, "Packets are not moving",
                "These figures are its last. Restart cakewired, as systemd's watchdog soon will.");
        case sense::Condition::port_fault:
            return words_for_fault(verdict, "A port is out of order",
                                   "Remove the cause; `cakewire doctor` lists the ports as they are now.");
        case sense::Condition::no_carrier:
            return words_for_fault(verdict, "The line is down",
                                   "Check that cable, and what is at its other end.");
        case sense::Condition::host_fault:
            return words_for_fault(verdict, "This box is not as it should be",
                                   "Shaping goes on, but mend this before the line depends on it.");
    }
    return {"Working: traffic is flowing, with no sign of a queue in the modem.", "There is nothing to do."};
}

}  // namespace cakewire::report
