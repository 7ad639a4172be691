#include "cakewire/dataplane/options.hpp"

#include "cakewire/base/errors.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::dataplane {

Options Options::from(const os::CommandLine& line) {
    Options options;
    const std::string idle = line.text("idle").value_or("sleep");
    if (idle != "sleep" && idle != "poll")
        throw UsageError{"--idle: give 'sleep' or 'poll', not " + text::in_quotes(idle)};
    options.sleep_when_idle = idle == "sleep";
    options.force = line.has("force");
    options.zero_copy = line.has("zero-copy");
    options.fail_open = line.has("fail-open");
    options.mtu = line.integer<std::uint32_t>("mtu", 576, 16'000);
    options.eal_arguments = line.passed_on;
    if (const auto cpus = line.text("cpus"))
        options.cpus = with_context("--cpus", [&] { return os::parse_cpu_list(*cpus); });
    return options;
}

}  // namespace cakewire::dataplane
