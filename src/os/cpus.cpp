#include "cakewire/os/cpus.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sched.h>

#include <algorithm>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/os/descriptor.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {
namespace {

bool try_to_pin(unsigned cpu) {
    cpu_set_t set{};
    CPU_SET(cpu, &set);
    return ::sched_setaffinity(0, sizeof set, &set) == 0;
}

}  // namespace

std::vector<unsigned> allowed_cpus() {
    cpu_set_t set{};
    checked(::sched_getaffinity(0, sizeof set, &set), "cannot list the CPUs");
    std::vector<unsigned> cpus;
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
    }
    return cpus;
}

std::vector<unsigned> parse_cpu_list(std::string_view text) {
    constexpr std::size_t most_cpus = 64;
    std::vector<unsigned> cpus;
    for (const std::string_view range : text::split(text, ',')) {
        const std::size_t dash = range.find('-', 1);
        const std::int64_t first =
            config::parse_integer(text::trimmed(range.substr(0, dash)), 0, CPU_SETSIZE - 1);
        const std::int64_t last = dash == std::string_view::npos
                                      ? first
                                      : config::parse_integer(range.substr(dash + 1), first, CPU_SETSIZE - 1);
        for (std::int64_t cpu = first; cpu <= last; ++cpu) cpus.push_back(static_cast<unsigned>(cpu));
    }
    if (cpus.size() > most_cpus) throw UsageError{fmt::format("give at most {} CPUs", most_cpus)};

    // CPUs set aside by isolcpus are not in our affinity, yet can be had by asking.
    const std::vector<unsigned> before = allowed_cpus();
    cpu_set_t own{};
    checked(::sched_getaffinity(0, sizeof own, &own), "cannot list the CPUs");
    const auto refused = std::ranges::find_if_not(cpus, try_to_pin);
    checked(::sched_setaffinity(0, sizeof own, &own), "cannot unpin the thread");
    if (refused == cpus.end()) return cpus;
    throw UsageError{fmt::format("there is no CPU {} to use; the list names CPUs, such as {}", *refused,
                                 fmt::join(before, ","))};
}

void pin_this_thread(unsigned cpu) {
    const std::string failure = fmt::format("cannot run on CPU {}", cpu);
    if (!try_to_pin(cpu)) throw_errno(failure);
}

}  // namespace cakewire::os
