#include "startup.hpp"

#include <spdlog/spdlog.h>

#include <set>
#include <thread>

#include "cakewire/daemon/last_loaded.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/fail_open.hpp"
#include "cakewire/os/name_clashes.hpp"
#include "cakewire/os/netlink.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/os/program.hpp"

namespace cakewire::daemon {
namespace {

// Whatever goes wrong here goes wrong again in the start itself, which reports it.
void fail_open(const Options& options, const std::function<std::string()>& read_file) {
    if (!options.dataplane.fail_open) return;
    const os::BypassReport report =
        os::start_bypasses([&] { return config::name_ports(options.source.ports, read_file); },
                           {.force = options.dataplane.force,
                            .prepare_for_shaping = true,
                            .state_folder = options.state_folder});
    for (const os::BypassOutcome& outcome : report.outcomes) {
        const bool is_news = outcome.is_fallback && !outcome.failed;
        spdlog::log(is_news ? spdlog::level::warn : spdlog::level::debug, "{}: {}", outcome.link,
                    outcome.state);
    }
}

std::set<std::string> interface_names() {
    std::set<std::string> names;
    for (const os::Interface& interface : os::list_interfaces()) names.insert(interface.name);
    return names;
}

/// At boot a USB adapter may be late, and udev may not have renamed an interface yet.
void wait_for_ports(const config::Configuration& configuration, Duration timeout,
                    const std::function<void()>& on_new_interfaces) {
    std::vector<std::string> missing = os::missing_ports(configuration);
    if (missing.empty()) return;
    spdlog::warn("waiting up to {} s for a port: {}", timeout / 1s, missing.front());
    const Instant give_up = os::now() + timeout;
    std::set<std::string> known = interface_names();
    while (!missing.empty() && os::now() < give_up) {
        std::this_thread::sleep_for(100ms);
        missing = os::missing_ports(configuration);
        const std::set<std::string> before = std::exchange(known, interface_names());
        if (known != before) on_new_interfaces();
    }
}

}  // namespace

LoadedConfiguration start_up(const Options& options) {
    // The file may be a pipe, which can be read only once.
    std::optional<std::string> bytes;
    const auto read_file = [&] {
        if (!bytes) bytes = options.source.read();
        return *bytes;
    };
    fail_open(options, read_file);
    Duration wait = options.wait;
    const auto missing_port = [&](const config::Configuration& configuration) {
        if (const auto clashes = os::name_clashes(configuration); !clashes.empty()) return clashes.front();
        if (wait > 0s)
            wait_for_ports(configuration, std::exchange(wait, 0s), [&] { fail_open(options, read_file); });
        const std::vector<std::string> missing = os::missing_ports(configuration);
        return missing.empty() ? "" : missing.front();
    };
    config::Warnings warnings;
    LoadedConfiguration loaded =
        LastLoaded{options.source, options.state_folder}.load(read_file, missing_port, warnings);
    os::log_warnings(warnings);
    if (!loaded.fault.empty()) {
        spdlog::error("starting from the last files that loaded, because of this: {}", loaded.fault);
        bytes = loaded.files.own;
        fail_open(options, read_file);
    }
    missing_port(loaded.wanted);
    if (const auto clashes = os::name_clashes(loaded.wanted); !clashes.empty())
        throw std::runtime_error{clashes.front()};
    return loaded;
}

void remember_files(const Options& options, ConfigurationFiles files,
                    const std::optional<std::string>& failure) {
    const auto work =
        [failure, kept = std::make_shared<ConfigurationFiles>(std::move(files))](const LastLoaded& last) {
            // systemd starts us again within this time. A person who has removed the cause takes longer.
            constexpr auto time_to_restart = 10s;
            failure ? last.remember_failure(*kept, *failure, os::wall_time() + time_to_restart)
                    : last.remember(*kept);
        };
    config::Warnings warnings;
    LastLoaded{options.source, options.state_folder}.update(work, {}, 5s, warnings);
    os::log_warnings(warnings);
}

void remember_ports(const Options& options, const config::Configuration& running) {
    if (options.state_folder.empty()) return;
    try {
        const auto write = [folder = options.state_folder, running] { os::remember_ports(folder, running); };
        const bool finished = os::Waiter{}.run(write, 2s);
        if (!finished) throw std::runtime_error{"the disk does not answer"};
    } catch (const std::exception& error) {
        spdlog::warn("cannot keep the ports in {}, so a faulty file at boot would leave the line dead: {}",
                     options.state_folder.string(), error.what());
    }
}

}  // namespace cakewire::daemon
