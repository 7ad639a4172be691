// What to do about each verdict. The advice goes by whatever really sets the rate, so that following it
// works.
#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"
#include "cakewire/report/verdict_words.hpp"

namespace cakewire::report {
namespace {

/// Down to two digits, so that the advice stays the same from one second to the next.
std::string round_rate(Rate rate) {
    std::uint64_t step = 1000;
    while (rate.bits_per_second >= 100 * step) step *= 10;
    return config::format_rate({std::max(rate.bits_per_second / step * step, step)});
}

std::string as_shell_word(const std::string& name) {
    const auto is_plain = [](char letter) { return std::isalnum(static_cast<unsigned char>(letter)) != 0; };
    if (std::ranges::all_of(name, is_plain)) return name;
    std::string word = "'";
    for (const char letter : name) word += letter == '\'' ? R"('\'')" : std::string{letter};
    return word + "'";
}

class Adviser {
public:
    Adviser(const LinkSnapshot& link, bool names_link)
        : link_{link}, link_word_{names_link ? as_shell_word(link.name) + " " : ""} {}

    void say(const std::string& sentence) { advice.text += (advice.text.empty() ? "" : " ") + sentence; }

    void say_to_set(const std::string& lead, Direction direction, const std::string& keywords) {
        say(fmt::format("{}: `{} --save`.", lead, command_to_set(direction, keywords)));
        advice.settings[direction] = keywords;
    }

    void on_modem_queue(Direction direction, const sense::Bottleneck& bottleneck) {
        const DirectionSnapshot& own = link_.directions[direction];
        if (direction == Direction::down && bottleneck.is_flooded && own.in_force.shaper.ingress) {
            say("A sender is ignoring drops, so no rate here will help. Stop it; `cakewire flows down` shows "
                "it.");
        } else if (own.autorate && own.in_force.is_steered()) {
            on_queue_under_autorate(direction, bottleneck, *own.autorate);
        } else {
            on_queue_under_fixed_rate(direction, bottleneck);
        }
    }

    void on_own_queue(Direction direction) {
        const bool is_cake = link_.directions[direction].in_force.is_cake();
        say_to_set("Give each flow a queue of its own", direction, is_cake ? "triple-isolate" : "cake");
    }

    void on_behind_nat(Direction direction) {
        if (!link_.directions[direction].in_force.hosts.nat)
            say_to_set("Go by the addresses behind the router", direction, "nat");
    }

    // The likely slips are to leave out "mbit" after 37, and "kbit" after 37000.
    void on_rate_too_low(Direction direction) {
        const config::Settings& settings = link_.directions[direction].in_force;
        const std::uint64_t bits = settings.shaper.bandwidth.bits_per_second;
        if (settings.is_steered()) {
            say(fmt::format("Raise the bounds of autorate for {}, and give them in kbit or mbit.",
                            name_of(direction)));
            return;
        }
        say_to_set("Give the line's rate with its unit, such as", direction,
                   fmt::format("bandwidth {}{}", bits, bits < 1000 ? "mbit" : "kbit"));
    }

    void on_too_few_round_trips() {
        const auto is_in_trouble = [](const sense::PingStatus& ping) {
            return ping.state != sense::PingState::untried && ping.state != sense::PingState::answering;
        };
        if (link_.ping.empty()) {
            say("Give cakewired `--ping HOST`, or run `ping -i 0.1 HOST` on the LAN, with a host beyond the "
                "line.");
        } else if (std::ranges::all_of(link_.ping, is_in_trouble)) {
            say(fmt::format("Mend this, or give `--ping` another host: {} {}.", link_.ping.front().host,
                            words_of(link_.ping.front())));
        } else {
            say("Pings will tell as soon as the line is loaded.");
        }
    }

    Advice advice;

private:
    /// A sender that floods the way up fills any rate, so what was sent says little of what the line takes.
    static Rate rate_to_try(Direction direction, const sense::Bottleneck& bottleneck, Rate present) {
        constexpr double margin = 0.9;
        constexpr double under_flood = 0.5;
        const Rate carried = present.limited() ? std::min(bottleneck.carried, present) : bottleneck.carried;
        return carried.times(direction == Direction::up && bottleneck.is_flooded ? under_flood : margin);
    }

    /// A light load beside traffic that goes round the box can look just like a rate that is far too high.
    /// Only the cut itself tells them apart, so it is not to be saved until it has worked.
    void say_to_cut(const std::string& lead, Direction direction, const std::string& keywords,
                    const sense::Bottleneck& bottleneck) {
        constexpr double deep_cut = 1.0 / 3;
        constexpr Rate usual_line{6'000'000};
        const DirectionSnapshot& own = link_.directions[direction];
        // Autorate's own cuts say nothing of what the line was thought to carry.
        const Rate set = own.autorate && own.in_force.is_steered() ? own.autorate->settings.start
                                                                   : own.in_force.shaper.bandwidth;
        const Rate expected = set.limited() ? set : std::max(bottleneck.most_without_queue, usual_line);
        if (bottleneck.carried >= expected.times(deep_cut)) {
            say_to_set(lead, direction, keywords);
            return;
        }
        say(fmt::format("{}, without saving: `{}`. Save that only if the queue goes, and otherwise undo it.",
                        lead, command_to_set(direction, keywords)));
        advice.settings[direction] = keywords;
    }

    [[nodiscard]] std::string command_to_set(Direction direction, const std::string& keywords) const {
        return fmt::format("cakewire set {}{} {}", link_word_, name_of(direction), keywords);
    }

    void on_queue_under_modem(Direction direction, std::uint64_t percent_of_sync, Rate rate) {
        constexpr std::uint64_t least_percent_followed = 10;
        if (percent_of_sync < least_percent_followed) {
            say(fmt::format(
                "The line carries far less than its sync rate. Stop follow-modem, and set {} to {}.",
                name_of(direction), round_rate(rate)));
            return;
        }
        say(fmt::format("Lower the rate of {0}: give follow-modem `--{0} {1}`, or set the line's overhead.",
                        name_of(direction), percent_of_sync));
    }

    void on_queue_under_fixed_rate(Direction direction, const sense::Bottleneck& bottleneck) {
        const DirectionSnapshot& own = link_.directions[direction];
        const Rate present = own.in_force.shaper.bandwidth;
        const Rate rate = rate_to_try(direction, bottleneck, present);
        const char* way = name_of(direction);
        const bool lacks_ingress = direction == Direction::down && !own.in_force.shaper.ingress;
        const char* ingress = lacks_ingress ? " ingress" : "";
        const Rate carried_before = std::min(bottleneck.most_without_queue, present);
        if (bottleneck.carried < std::max(present.times(0.5), carried_before.times(0.8)))
            say(
                fmt::format("The line carries far less than the rate of {}, so first check that no traffic "
                            "goes round this box.",
                            way));
        if (present != own.configured.shaper.bandwidth) {
            say(fmt::format("Lower the rate of {} to {}, in the schedule that sets it now.", way,
                            round_rate(rate)));
        } else if (link_.modem && link_.modem->is_followed(link_.taken) &&
                   link_.modem->sync[direction].limited()) {
            on_queue_under_modem(
                direction, 100 * rate.bits_per_second / link_.modem->sync[direction].bits_per_second, rate);
        } else if (bottleneck.carried < carried_before.times(0.5)) {
            // A fixed cut would stay when the capacity came back.
            say_to_cut("It has carried far more, so let the rate follow it", direction,
                       fmt::format("autorate {} {}{}", round_rate(rate.times(0.5)),
                                   config::format_rate(present), ingress),
                       bottleneck);
        } else {
            say_to_cut(fmt::format("{} the rate of {}", present.limited() ? "Lower" : "Set", way), direction,
                       fmt::format("bandwidth {}{}", round_rate(rate), ingress), bottleneck);
        }
    }

    void on_queue_under_autorate(Direction direction, const sense::Bottleneck& bottleneck,
                                 const AutorateStatus& autorate) {
        constexpr unsigned most_headroom_to_advise = 25;
        const sense::RateRange range = autorate.settings.range;
        const unsigned headroom = autorate.settings.headroom_percent;
        if (autorate.latest.rate == range.least || bottleneck.carried < range.least) {
            const Rate least = std::min(bottleneck.carried, range.least).times(0.5);
            say_to_cut("Let autorate go lower", direction,
                       fmt::format("autorate {} {}", round_rate(least), config::format_rate(range.most)),
                       bottleneck);
        } else if (autorate.blind_since) {
            say("autorate has too few round trips to steer by.");
            on_too_few_round_trips();
        } else if (headroom < most_headroom_to_advise) {
            say_to_set("If this lasts, make autorate more careful", direction,
                       fmt::format("autorate-headroom {}", std::min(2 * headroom, most_headroom_to_advise)));
        } else {
            const Rate most = std::max(bottleneck.carried.times(0.9), range.least.times(1.1));
            say_to_cut("Keep autorate lower", direction,
                       fmt::format("autorate {} {}", config::format_rate(range.least), round_rate(most)),
                       bottleneck);
        }
    }

    const LinkSnapshot& link_;
    std::string link_word_;
};

/// For the verdicts whose advice is always the same.
const char* standing_advice(sense::Condition condition) {
    using enum sense::Condition;
    switch (condition) {
        case idle:
            return "If the line is in use, check the cables, and that this box is between the LAN and the "
                   "modem.";
        case measuring: return "Wait a few seconds.";
        case one_way: return "Ping a host beyond the line from the LAN, or open a web page.";
        case unmeasured: return "Pause the load for a few seconds, while a ping runs.";
        case distant_delay:
            return "A longer route will be learnt. If the delay lasts, look for a device that uses the modem "
                   "directly, or ask the provider.";
        case swapped: return "Swap the two cables, or the two ports in the settings.";
        case bad_checksums:
            return "On the interface at that port's other end, run `ethtool -K INTERFACE tx off`.";
        case no_answer:
            return "Check that the modem is in sync and logged in, or ask the provider. If the LAN does "
                   "reach the Internet, the replies take another route.";
        case asymmetric_route:
            return "Route both directions through this box, or move it to where they both pass.";
        case unseen_traffic:
            return "Move the devices on the modem's own Wi-Fi or ports to the LAN side of this box. If there "
                   "are none, the line's rate may vary, which `autorate` follows, or the provider is "
                   "congested.";
        case behind_nat:
            return "Feed this box the router's table: `ssh ROUTER 'conntrack -L; conntrack -E' | cakewire "
                   "nat-feed`. Or put this box on the LAN side of the router.";
        case cpu_limit: return "Give cakewired CPUs of its own with --cpus, and try --idle poll.";
        case one_address:
            return "Set `nat` and run `cakewire nat-feed`, or put this box on the LAN side of the router.";
        case no_rate:
            return "Give up and down each a `bandwidth` a little under the line's. `cakewire follow-modem` "
                   "reads "
                   "it from the modem, and `cakewire probe --apply` measures it.";
        case lcore_stuck:
            return "These figures are its last. Restart cakewired, as systemd's watchdog soon will.";
        case port_fault: return "Remove the cause; `cakewire doctor` lists the ports as they are now.";
        case no_carrier: return "Check that cable, and what is at its other end.";
        case host_fault: return "Shaping goes on, but mend this before the line depends on it.";
        case file_fault:
            return "Mend the file and run `cakewire reload`, which also takes back unsaved changes. If it "
                   "has other ports on purpose, restart cakewired instead.";
        default: return "There is nothing to do.";
    }
}

}  // namespace

Advice advice_on(const sense::Verdict& verdict, const LinkSnapshot& link, bool names_link) {
    using enum sense::Condition;
    Adviser adviser{link, names_link};
    for (const Direction direction : both_directions) {
        if (verdict.condition == working && !link.directions[direction].in_force.shaper.bandwidth.limited())
            adviser.say(
                fmt::format("Give {} a `bandwidth`, or a queue can form in the modem.", name_of(direction)));
        if (!verdict.concerns[direction]) continue;
        if (verdict.condition == modem_queue)
            adviser.on_modem_queue(direction, verdict.bottlenecks[direction]);
        if (verdict.condition == own_queue) adviser.on_own_queue(direction);
        if (verdict.condition == behind_nat) adviser.on_behind_nat(direction);
        if (verdict.condition == rate_too_low) adviser.on_rate_too_low(direction);
    }
    if (verdict.condition == unmeasured && !lacks_baseline(link)) adviser.on_too_few_round_trips();
    if (adviser.advice.text.empty() || verdict.condition == behind_nat)
        adviser.say(standing_advice(verdict.condition));
    return adviser.advice;
}

}  // namespace cakewire::report
