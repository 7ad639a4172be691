// The packet generator's command line.
#include <spdlog/spdlog.h>

#include <csignal>
#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/json.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/generator/search.hpp"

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
                    {"size", "BYTES|imix", "frame size with the FCS, 64 to 2048 (64)"},
                    {"flows", "N", "flows, which take turns (1024)"},
                    {"rate", "RATE", "the offered rate, with preamble and gap (as fast as it can)"},
                    {"seconds", "N", "the length of a trial (10)"},
                    {"rfc2544", nullptr, "search for the highest rate without loss, up to --rate"},
                    {"cpus", "CPU", "the CPU to run on"},
                    {"mtu", "BYTES", "the MTU of PCI ports (1516)"},
                    {"force", nullptr, "take an interface even if it carries this host's default route"},
                    {"json", nullptr, "give the result as JSON"}},
        .example = "cakewire-gen --from 0000:03:00.0 --to 0000:03:00.1 --size imix --rate 10gbit --rfc2544",
        .passes_on = true};
}

generator::Pattern pattern_from(const os::CommandLine& line) {
    return {
        line.text("size") == "imix"
            ? generator::Pattern::imix()
            : std::vector{line.integer<std::uint32_t>("size", 64, dataplane::RawPorts::longest_frame_bytes)
                              .value_or(64)},
        line.integer<std::uint32_t>("flows", 1, 10'000'000).value_or(1024)};
}

Json trial_json(const generator::Trial& trial) {
    const generator::Counters& counters = trial.counters;
    const auto pps = [&](std::uint64_t count) {
        return std::llround(static_cast<double>(count) / to_seconds(trial.length));
    };
    const auto latency_us = [&](double percent) {
        return to_seconds(counters.latency.percentile(percent)) * 1e6;
    };
    return {{"offered_bps", trial.offered.bits_per_second},
            {"sent_bps", trial.sent_rate().bits_per_second},
            {"sent_pps", pps(counters.sent)},
            {"received_pps", pps(counters.received)},
            {"sent", counters.sent},
            {"received", counters.received},
            {"lost", counters.lost()},
            {"reordered", counters.reordered},
            {"latency_us",
             {{"p50", latency_us(50)},
              {"p99", latency_us(99)},
              {"p99.9", latency_us(99.9)},
              {"max", latency_us(100)}}}};
}

void print_table(const Json& result) {
    std::cout << " sent Mbit/s    sent pps received pps       lost  reordered    p50 us    p99 us  p99.9 us  "
                 "  max us\n";
    for (const Json& trial : result["trials"]) {
        std::cout << fmt::format("{:12.2f}{:>12}{:>13}{:>11}{:>11}", trial["sent_bps"].get<double>() / 1e6,
                                 trial["sent_pps"].dump(), trial["received_pps"].dump(), trial["lost"].dump(),
                                 trial["reordered"].dump());
        for (const Json& latency : trial["latency_us"])
            std::cout << fmt::format("{:10.1f}", latency.get<double>());
        std::cout << "\n";
    }
    if (!result.contains("throughput")) return;
    const Json& best = result["throughput"];
    std::cout << (best.is_null()
                      ? "Every trial lost frames.\n"
                      : fmt::format("Highest rate without loss: {:.2f} Mbit/s, {} pps\n",
                                    best["sent_bps"].get<double>() / 1e6, best["sent_pps"].dump()));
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

Json measure(const os::CommandLine& line, const std::string& from, const std::string& to) {
    const generator::Pattern pattern = pattern_from(line);
    const Rate rate =
        with_context("--rate", [&] { return config::parse_rate(line.text("rate").value_or("unlimited")); });
    const std::chrono::seconds length{line.integer<int>("seconds", 1, 86'400).value_or(10)};
    Interruption interruption;
    dataplane::RawPorts ports{from, to, dataplane::Options::from(line)};
    generator::Tester tester{ports, pattern};

    Json result{{"trials", Json::array()}};
    const auto run_trial = [&](Rate offered) {
        if (interruption.asked()) throw std::runtime_error{"interrupted before the search had ended"};
        generator::Trial trial = tester.run(offered, length, [&](const generator::Counters& counters) {
            spdlog::info("offering {}: {} sent, {} received", config::format_rate(offered), counters.sent,
                         counters.received);
            return !interruption.asked();
        });
        if (trial.sent_rate().bits_per_second < offered.bits_per_second / 100 * 98) {
            spdlog::warn("could send only {:.2f} Mbit/s: the generator or its port is the limit",
                         static_cast<double>(trial.sent_rate().bits_per_second) / 1e6);
        }
        result["trials"].push_back(trial_json(trial));
        return trial;
    };
    if (line.has("rfc2544")) {
        const generator::Search search = generator::search_throughput(rate, run_trial);
        result["throughput"] = search.best ? trial_json(search.trials[*search.best]) : Json{};
    } else {
        run_trial(rate);
    }
    return result;
}

int run(const os::Arguments& arguments) {
    const auto line = os::parse_command_line(arguments, usage());
    if (!line) return 0;
    const auto from = line->text("from");
    const auto to = line->text("to");
    if (!from || !to || from == to || !line->operands.empty())
        throw UsageError{"give two different ports, as --from PORT --to PORT; see --help"};
    const Json result = measure(*line, *from, *to);
    if (line->has("json")) {
        std::cout << config::dump_json(result, 2) << "\n";
    } else {
        print_table(result);
    }
    return 0;
}

}  // namespace
}  // namespace cakewire

int main(int argc, char** argv) {
    return cakewire::os::run_program("cakewire-gen", argc, argv, cakewire::run);
}
