// cakewire probe.
#include "cakewire/config/configuration.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/probe/endpoints.hpp"
#include "probe_apply.hpp"

namespace cakewire::tool {
namespace {

probe::Options probe_options(const os::CommandLine& line, const std::string& host) {
    const char* from_environment = std::getenv("CAKEWIRE_TOKEN");
    probe::Options options{
        .host = host,
        .port = line.integer<std::uint16_t>("port", 1, 65'535).value_or(probe::default_port),
        .token = line.text("token").value_or(from_environment != nullptr ? from_environment : "")};
    if (options.token.size() > 128) throw UsageError{"--token: give at most 128 bytes"};
    if (const auto rate = line.text("max-rate"))
        options.max_rate = with_context("--max-rate", [&] { return config::parse_rate(*rate); });
    return options;
}

int run_probe(const os::CommandLine& line) {
    if (line.operands.size() != 1)
        throw UsageError{"give a host of yours that runs `cakewire probe serve`, or 'serve'"};
    if (!line.has("apply") && (line.has("save") || line.has("link")))
        throw UsageError{"--save and --link go with --apply"};
    if (line.operands.front() == "serve") probe::serve(probe_options(line, line.text("listen").value_or("")));

    const std::string way = line.text("direction").value_or("both");
    const auto directions = way == "both" ? std::vector{Direction::up, Direction::down}
                                          : std::vector{config::parse_direction(way)};
    probe::Budget budget;
    if (const auto size = line.text("max-bytes"))
        budget.bytes = with_context("--max-bytes", [&] { return config::parse_size(*size); });
    const auto measure = [options = probe_options(line, line.operands.front()), directions, budget] {
        return probe::measure(options, directions, budget);
    };
    const probe::Report report = line.has("apply") ? measure_unshaped(line, directions, measure) : measure();
    print_result(line, probe::to_json(report),
                 probe::to_text(report) + (line.has("apply") ? "" : probe::options_text(report)));
    if (const auto plot = line.text("plot")) os::replace_file(*plot, probe::to_svg(report));
    if (const auto file = line.text("record")) os::replace_file(*file, probe::to_csv(report));
    if (line.has("apply")) apply_findings(line, report);
    return 0;
}

}  // namespace

Command probe_command() {
    return {"probe",
            "HOST | serve",
            "Measures a line: is its queue managed, and what should the settings be?\nIt fills the line. "
            "HOST is one of yours, beyond it, that runs `cakewire probe serve`.",
            "cakewire probe server.example --direction up --plot probe.svg",
            {{"direction", "up|down|both", "which to measure (both)"},
             {"apply", nullptr, "lift the shaper's rates meanwhile, and put the result in force"},
             {"link", "NAME", "with --apply: the link, if there are several"},
             {"save", nullptr, "with --apply: also write the configuration file"},
             {"plot", "FILE.svg", "draw delay and loss over time"},
             {"record", "FILE.csv", "write each packet's delay, and the losses"},
             {"max-bytes", "SIZE", "the most to send each way (just under 4gb)"},
             {"max-rate", "RATE", "the fastest that this end sends (1gbit)"},
             {"port", "PORT", "the server's TCP and UDP port (4747)"},
             {"token", "TEXT", "a secret that both ends share ($CAKEWIRE_TOKEN)"},
             {"listen", "ADDRESS", "for serve: the address to listen on (all)"}},
            run_probe};
}

}  // namespace cakewire::tool
