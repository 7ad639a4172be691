// The packet generator's command line.
#include <spdlog/spdlog.h>

#include <csignal>
#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/base/number.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/generator/pattern_options.hpp"
#include "cakewire/generator/result.hpp"
#include "cakewire/generator/search.hpp"
#include "cakewire/generator/tester.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire {
namespace {

os::Usage usage() {
    return {
        .synopsis = "cakewire-gen --from PORT --to PORT [OPTIONS] [-- EAL ARGUMENTS]",
        .purpose =
            "Sends UDP frames out of one port and counts them in at another, to measure the cable or the\n"
            "appliance between. It floods: connect it to nothing else. Ports are named as for cakewired.",
        .options = {{"from", "PORT", "the port that sends"},
                    {"to", "PORT", "the port that receives"},
                    {"both-ways", nullptr, "send the same from --to as well, at the same time"},
                    {"download", nullptr, "--from faces the WAN, so frames go to the LAN's hosts"},
                    {"size", "BYTES|imix", "frame size with the FCS, up to 2048 (the smallest: 64 for IPv4)"},
                    {"flows", "N", "flows, which take turns (1024, or one for each subscriber)"},
                    {"ipv6", nullptr, "send IPv6"},
                    {"dscp", "LIST", "numbers or names, such as cs0,ef, which the flows take in turn (0)"},
                    {"vlan", "ID[-ID]", "an 802.1Q tag; the LAN's hosts take a range in turn"},
                    {"outer-vlan", "ID", "an 802.1ad tag in front"},
                    {"subscribers", "N", "how many hosts there are on the LAN side"},
                    {"first-subscriber", "PREFIX", "the others follow it (100.64.0.1, or 2001:db8::/64)"},
                    {"rate", "RATE", "the offered rate each way, with preamble and gap (as fast as it can)"},
                    {"seconds", "N", "the length of a trial (10)"},
                    {"rfc2544", nullptr, "search for the highest rate without loss, up to --rate"},
                    {"loss-tolerance", "PERCENT",
                     "the loss with which a trial of that search still passes (0)"},
                    {"cpus", "CPU", "the CPU to run on"},
                    {"mtu", "BYTES", "the MTU of PCI ports (1516)"},
                    {"force", nullptr, "take an interface even if it carries this host's default route"},
                    {"json", nullptr, "give the result as JSON"}},
        .example = "cakewire-gen --from 0000:03:00.0 --to 0000:03:00.1 --size imix --rate 10gbit --rfc2544",
        .passes_on = true};
}

double loss_tolerance_from(const os::CommandLine& line) {
    const std::optional<std::string> given = line.text("loss-tolerance");
    if (!given) return 0;
    if (!line.has("rfc2544")) throw UsageError{"--loss-tolerance needs --rfc2544"};
    std::string_view digits = *given;
    if (digits.ends_with('%')) digits.remove_suffix(1);
    const double percent = number_in<double>(digits).value_or(-1);
    const bool is_in_range = percent >= 0 && percent < 100;
    if (!is_in_range)
        throw UsageError{"--loss-tolerance: give a percentage under 100, such as 0.1, not " +
                         text::in_quotes(*given)};
    return percent;
}

void warn_of_limits(const generator::Trial& trial) {
    if (trial.sent_rate().bits_per_second >= trial.offered.bits_per_second / 100 * 98) return;
    spdlog::warn("could send only {:.2f} Mbit/s: the generator or its port is the limit",
                 static_cast<double>(trial.sent_rate().bits_per_second) / 1e6);
}

/// A device at its limit loses far more than this. A few frames that a stall has lost can halve the result.
void warn_of_stray_losses(const generator::Search& search, double tolerance) {
    constexpr double stray_percent = 0.1;
    for (const generator::Trial& trial : search.trials) {
        const double lost = trial.lost_percent();
        if (lost <= tolerance || lost > stray_percent) continue;
        spdlog::warn(
            "the trial at {} failed by losing only {:.2g}% of its frames, as a busy host does at any rate; "
            "to allow for that, give --loss-tolerance {}",
            config::format_rate(trial.offered), lost, stray_percent);
        return;
    }
}

/// Holds SIGINT and SIGTERM back, so that the interfaces are put back as they were before we go.
class Interruption {
public:
    Interruption() {
        sigemptyset(&signals_);
        for (const int signal : {SIGINT, SIGTERM}) sigaddset(&signals_, signal);
        ::pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
    }

    bool asked() {
        const timespec no_wait{};
        const int signal = ::sigtimedwait(&signals_, nullptr, &no_wait);
        if (signal > 0) asked_ = true;
        return asked_;
    }

private:
    sigset_t signals_{};
    bool asked_ = false;
};

/// Adds each trial to `result` as it ends.
void measure(const os::CommandLine& line, const std::string& from, const std::string& to, Json& result) {
    const generator::Pattern pattern = generator::pattern_from(line);
    const Rate rate =
        with_context("--rate", [&] { return config::parse_rate(line.text("rate").value_or("unlimited")); });
    const std::chrono::seconds length{line.integer<int>("seconds", 1, 86'400).value_or(10)};
    const double tolerance = loss_tolerance_from(line);
    Interruption interruption;
    dataplane::RawPorts ports{from, to, dataplane::Options::from(line)};
    generator::Tester tester{ports, pattern, line.has("both-ways")};

    const auto report = [&](const generator::Trial& trial) {
        const auto& back = trial.reverse;
        spdlog::info(
            "offering {}: {} sent, {} received{}", config::format_rate(trial.offered), trial.counters.sent,
            trial.counters.received,
            back ? fmt::format("; in reverse, {} sent, {} received", back->sent, back->received) : "");
        return !interruption.asked();
    };
    const auto run_trial = [&](Rate offered) {
        if (interruption.asked()) throw std::runtime_error{"interrupted before the search had ended"};
        generator::Trial trial = tester.run(offered, length, report);
        warn_of_limits(trial);
        result["trials"].push_back(generator::trial_json(trial));
        return trial;
    };
    if (!line.has("rfc2544")) {
        run_trial(rate);
        return;
    }
    const generator::Search search = generator::search_throughput(rate, tolerance, run_trial);
    warn_of_stray_losses(search, tolerance);
    result["throughput"] = search.best ? generator::trial_json(search.trials[*search.best]) : Json{};
    result["loss_tolerance_percent"] = tolerance;
}

int run(const os::Arguments& arguments) {
    const auto line = os::parse_command_line(arguments, usage());
    if (!line) return 0;
    const auto from = line->text("from");
    const auto to = line->text("to");
    if (!from || !to || from == to || !line->operands.empty())
        throw UsageError{"give two different ports, as --from PORT --to PORT; see --help"};
    Json result{{"trials", Json::array()}};
    const auto print = [&] {
        std::cout << (line->has("json") ? config::dump_json(result, 2) + "\n"
                                        : generator::result_table(result));
    };
    try {
        measure(*line, *from, *to, result);
    } catch (const std::exception&) {
        // A search can take hours, and the trials that it has finished are still true.
        if (!result["trials"].empty()) print();
        throw;
    }
    print();
    return 0;
}

}  // namespace
}  // namespace cakewire

int main(int argc, char** argv) {
    return cakewire::os::run_program("cakewire-gen", argc, argv, cakewire::run);
}
