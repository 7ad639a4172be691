#include "cakewire/daemon/daemon.hpp"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "cakewire/control/event_loop.hpp"
#include "cakewire/daemon/site.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/log.hpp"
#include "cakewire/os/netlink.hpp"
#include "cakewire/os/privileges.hpp"
#include "cakewire/os/program.hpp"
#include "cakewire/os/seed.hpp"
#include "startup.hpp"

namespace cakewire::daemon {
namespace {

/// Failing to listen is fatal only for a path that was asked for, since several daemons may run side by side,
/// and without root.
void listen(control::EventLoop& loop, const Options& options, const control::Dispatcher& dispatcher) {
    try {
        loop.listen(options.socket.value_or(control::default_socket_path), dispatcher);
    } catch (const std::exception& error) {
        if (options.socket) throw;
        spdlog::warn("running without a control socket: {}", error.what());
    }
}

void serve_http(control::EventLoop& loop, control::HttpAddress http, const control::Site& site) {
    const std::string own_name = os::first_line_of("/proc/sys/kernel/hostname");
    for (const char* domain : {"", ".local", ".lan", ".home.arpa"}) http.names.push_back(own_name + domain);
    const std::uint16_t port = loop.serve(http, site);
    const bool ipv6 = http.address.find(':') != std::string::npos;
    spdlog::info("the dashboard is at http://{}:{}/", ipv6 ? "[" + http.address + "]" : http.address, port);
}

/// Runs `step` at intervals. A step that throws is logged, and runs again at the next interval.
void repeat(control::EventLoop& loop, Duration interval, std::function<void()> step) {
    loop.every(interval, [step = std::move(step), last_error = std::string{}]() mutable {
        try {
            step();
            last_error.clear();
        } catch (const std::exception& error) {
            if (last_error != error.what()) spdlog::error("{}", error.what());
            last_error = error.what();
        }
    });
}

void reload(Service& service) {
    sd_notify(
        0,
        fmt::format("RELOADING=1\nMONOTONIC_USEC={}", to_microseconds(os::now().time_since_epoch())).c_str());
    try {
        os::log_warnings(service.reload().value("warnings", config::Warnings{}));
        spdlog::info("reloaded");
    } catch (const std::exception& error) {
        spdlog::error("not reloaded: {}", error.what());
    }
    sd_notify(0, "READY=1");
}

/// systemd hears from us only while every lcore answers, so a stuck one gets the service restarted.
void feed_watchdog(control::EventLoop& loop, dataplane::Dataplane& dataplane) {
    std::uint64_t timeout_us = 0;
    if (sd_watchdog_enabled(0, &timeout_us) <= 0) return;
    loop.every(std::chrono::microseconds{timeout_us / 4}, [&dataplane] {
        if (!dataplane.has_stuck_lcore()) sd_notify(0, "WATCHDOG=1");
    });
}

std::vector<dataplane::Link*> links_of(dataplane::Dataplane& dataplane,
                                       const config::Configuration& configuration) {
    std::vector<dataplane::Link*> links;
    for (const config::Link& link : configuration.links) {
        links.push_back(&dataplane.link(links.size()));
        for (const Direction direction : both_directions) {
            spdlog::info("{}: {}: {}", link.name, name_of(direction),
                         config::to_keywords(link.settings[direction]));
        }
    }
    return links;
}

}  // namespace

void run(const Options& options) {
    std::signal(SIGPIPE, SIG_IGN);
    os::log_without_blocking();
    const LoadedConfiguration loaded = start_up(options);
    const config::Configuration& configuration = loaded.wanted;

    // The socket and the signals come first: a clash should open no port, and an early signal must not kill.
    control::Dispatcher dispatcher{{}};
    control::Site site;
    std::optional<Service> service;
    control::EventLoop loop;
    for (const int signal : {SIGINT, SIGTERM}) loop.on_signal(signal, [&] { loop.stop(); });
    loop.on_signal(SIGHUP, [&] { reload(service.value()); });
    listen(loop, options, dispatcher);
    if (options.http) serve_http(loop, *options.http, site);

    dataplane::Dataplane dataplane{configuration, options.dataplane};
    remember_ports(options, configuration);
    os::drop_privileges(
        {.interfaces = dataplane.uses_interfaces(),
         .others_files = os::belongs_to_others({options.source.file, options.socket.value_or("")})});
    service.emplace(options.source, loaded,
                    ServiceContext{.links = links_of(dataplane, configuration),
                                   .clock = os::now,
                                   .turn_lengths = [&] { return dataplane.turn_lengths(); },
                                   .while_waiting = [&] { loop.run_timers(); },
                                   .seed = os::secret_seed()});
    dispatcher = control::Dispatcher{service->methods()};
    site = site_of(*service);
    repeat(loop, ManagedLink::tick_interval, [&] { service->tick(); });
    repeat(loop, 100ms, [&] { dataplane.reconcile(); });
    // A port without a carrier may take packets and drop them, so hear of that at once.
    const os::InterfaceWatch interfaces;
    loop.on_readable(interfaces.descriptor(), [&] {
        interfaces.clear();
        dataplane.reconcile();
    });
    feed_watchdog(loop, dataplane);

    sd_notify(0, "READY=1");
    spdlog::info("ready");
    loop.run();
    sd_notify(0, "STOPPING=1");
    spdlog::info("stopping");
}

}  // namespace cakewire::daemon
