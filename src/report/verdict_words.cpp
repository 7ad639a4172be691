#include "cakewire/report/verdict_words.hpp"

#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"

namespace cakewire::report {
namespace {

std::string fault_of_box(const sense::Verdict& fault, std::string_view heading) {
    return fmt::format("{}: {}.{}", heading, fault.cause,
                       fault.bypassed ? " The line has failed open, and is not being shaped." : "");
}

/// "up", "down" or "up and down", or likewise with other words for the two.
std::string those_concerned(const sense::Verdict& verdict,
                            const PerDirection<std::string>& words = {"up", "down"}) {
    if (verdict.concerns.up && verdict.concerns.down) return words.up + " and " + words.down;
    return verdict.concerns.up ? words.up : words.down;
}

std::string rates_too_low(const sense::Verdict& verdict, const LinkSnapshot& link) {
    const auto rate_of = [&](Direction direction) {
        return fmt::format("{} is shaped to {} bits a second", name_of(direction),
                           link.directions[direction].in_force.shaper.bandwidth.bits_per_second);
    };
    return "The rate is too low for any line: " +
           those_concerned(verdict, {rate_of(Direction::up), rate_of(Direction::down)}) + ".";
}

std::string finding_of_working(const LinkSnapshot& link) {
    std::string finding = "Working: traffic flows both ways, and round trips show no queue in the modem.";
    for (const Direction direction : both_directions) {
        if (!link.directions[direction].in_force.shaper.bandwidth.limited())
            finding += fmt::format(" But {} has no rate of its own.", name_of(direction));
    }
    return finding;
}

std::string finding_without_fault(const sense::Verdict& verdict, const LinkSnapshot& link) {
    using enum sense::Condition;
    switch (verdict.condition) {
        case idle: return "Nothing is flowing.";
        case measuring:
            return "Cannot tell yet: the traffic has just begun, or it or the settings have changed.";
        case one_way:
            return fmt::format("Cannot tell: nothing but broadcasts, if anything, goes {}.",
                               those_concerned(verdict));
        case unmeasured:
            if (lacks_baseline(link))
                return "Cannot tell: the line has been busy ever since the first round trip, so a queue may "
                       "be hidden.";
            return "Cannot tell: the traffic gives no round trips, as happens with QUIC, UDP, VPNs and slow "
                   "TCP streams.";
        case distant_delay:
            return fmt::format(
                "Cannot tell: round trips are {:.0f} ms longer, and what passes this box is not the cause.",
                to_milliseconds(verdict.added_delay));
        default: return finding_of_working(link);
    }
}

}  // namespace

std::string finding_of(const sense::Verdict& verdict, const LinkSnapshot& link) {
    using enum sense::Condition;
    const double added_ms = to_milliseconds(verdict.added_delay);
    switch (verdict.condition) {
        case swapped: return "lan and wan look swapped: the Internet seems to lie beyond lan.";
        case bad_checksums:
            return fmt::format("TCP cannot work: it arrives on {} with unfinished checksums.",
                               those_concerned(verdict, {link.lan, link.wan}));
        case no_answer: return "Nothing answers beyond the modem: requests go out, and no reply comes back.";
        case asymmetric_route:
            return fmt::format(
                "Routing is asymmetric: what goes {} takes another route than this box, and is not shaped.",
                those_concerned(verdict));
        case cpu_limit: return "The CPU is the limit: packets are not being moved in time.";
        case modem_queue:
            return fmt::format("The queue is in the modem, going {}: round trips are {:.0f} ms longer.",
                               those_concerned(verdict), added_ms);
        case unseen_traffic:
            return fmt::format(
                "It looks as if traffic goes round this box: round trips are {:.0f} ms longer, and what "
                "passes here is not the cause.",
                added_ms);
        case behind_nat:
            return fmt::format(
                "Caps on IPv4 addresses do nothing, going {}: a router's NAT hides the subscribers.",
                those_concerned(verdict));
        case own_queue:
            return fmt::format("The queue is here, going {}: flows share it, and wait {:.0f} ms.",
                               those_concerned(verdict), added_ms);
        case one_address:
            return fmt::format("All traffic comes from {}, so host fairness cannot work.",
                               verdict.address.to_string());
        case rate_too_low: return rates_too_low(verdict, link);
        case no_rate: return "No rate is set, so nothing is being shaped.";
        case lcore_stuck: return fault_of_box(verdict, "Packets are not moving");
        case port_fault: return fault_of_box(verdict, "A port is out of order");
        case no_carrier: return fault_of_box(verdict, "The line is down");
        case host_fault: return fault_of_box(verdict, "This box is not as it should be");
        case file_fault:
            return fmt::format("The last good settings stay in force, because a file was refused ({}).",
                               verdict.cause);
        case working:
        case idle:
        case measuring:
        case one_way:
        case unmeasured:
        case distant_delay: break;
    }
    return finding_without_fault(verdict, link);
}

std::string words_of(const sense::PingStatus& ping) {
    switch (ping.state) {
        case sense::PingState::untried: break;
        case sense::PingState::answering: return "answers";
        case sense::PingState::limited: return "loses pings, and so is sent fewer";
        case sense::PingState::silent: return "does not answer";
        case sense::PingState::off_the_line: return "answers, but not from across this line";
        case sense::PingState::failing: return "cannot be pinged: " + ping.error;
    }
    return ping.sent == 0 ? "has not been needed yet" : "has not answered yet";
}

}  // namespace cakewire::report
