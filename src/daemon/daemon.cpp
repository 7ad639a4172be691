#include "cakewire/daemon/daemon.hpp"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "cakewire/control/event_loop.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/echo_sockets.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/local_time.hpp"
#include "cakewire/os/log.hpp"
#include "cakewire/os/mapping.hpp"
#include "cakewire/os/netlink.hpp"
#include "cakewire/os/privileges.hpp"
#include "cakewire/os/program.hpp"
#include "cakewire/os/seed.hpp"
#include "cakewire/os/wan_filter.hpp"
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

control::HttpAddress with_own_names(control::HttpAddress http) {
    const std::string own_name = os::first_line_of("/proc/sys/kernel/hostname");
    for (const char* domain : {"", ".local", ".lan", ".home.arpa"}) http.names.push_back(own_name + domain);
    return http;
}

/// The web server is forked first, while there is one thread and nothing in memory. But a fault of its own
/// is thrown only after start_up(), so that it cannot keep the line from failing open.
LoadedConfiguration start_up_with_front(const Options& options, std::optional<control::HttpFront>& front) {
    std::exception_ptr fault;
    try {
        if (options.http) front.emplace(with_own_names(*options.http), options.state_folder);
    } catch (const std::exception&) {
        fault = std::current_exception();
    }
    os::log_without_blocking();
    LoadedConfiguration loaded = start_up(options);
    if (fault) std::rethrow_exception(fault);
    return loaded;
}

void announce_page(const Options& options, std::uint16_t port, const Access& access) {
    const control::HttpAddress& http = options.http.value();
    const bool ipv6 = http.address.find(':') != std::string::npos;
    spdlog::info("the dashboard is at {}://{}:{}/", http.has_tls() ? "https" : "http",
                 ipv6 ? "[" + http.address + "]" : http.address, port);
    if (http.needs_wan_filter())
        spdlog::info("it does not answer the modem's side of the wire, without --http-wan");
    if (access.has_password()) return;
    if (options.visitors_read == VisitorsRead::nothing)
        spdlog::warn("nobody can read it until `cakewire passwd` has been run");
    if (options.visitors_read == VisitorsRead::totals)
        spdlog::info("it shows only the verdict and the totals until `cakewire passwd` has been run");
}

/// What `step` throws is logged, unless it threw the same the last time.
std::function<void()> logging_failures(std::function<void()> step) {
    return [step = std::move(step), last_error = std::string{}]() mutable {
        try {
            step();
            last_error.clear();
        } catch (const std::exception& error) {
            if (last_error != error.what()) spdlog::error("{}", error.what());
            last_error = error.what();
        }
    };
}

void repeat(control::EventLoop& loop, Duration interval, std::function<void()> step) {
    loop.every(interval, logging_failures(std::move(step)));
}

void serve_page(control::EventLoop& loop, control::HttpFront& front, Site& site,
                std::optional<os::WanFilter>& wan_filter) {
    loop.serve(front, std::bind_front(&Site::respond, &site));
    loop.every(100ms, [&] { loop.post([&] { site.tick(); }); });
    if (wan_filter) {
        wan_filter->attach();
        std::function<void()> mend = logging_failures([&] { wan_filter->mend(); });
        mend();
        loop.every(250ms, std::move(mend));
    }
    front.listen();
}

std::optional<os::WanFilter> wan_filter_for(const std::optional<control::HttpFront>& front,
                                            const Options& options,
                                            const config::Configuration& configuration) {
    if (!front || !options.http->needs_wan_filter()) return std::nullopt;
    os::WanFilter filter{front->listening_socket(), configuration.links};
    return filter.is_needed() ? std::optional{std::move(filter)} : std::nullopt;
}

void reload(Service& service) {
    sd_notify(
        0,
        fmt::format("RELOADING=1\nMONOTONIC_USEC={}", to_microseconds(os::now().time_since_epoch())).c_str());
    try {
        os::log_warnings(service.reload("SIGHUP").value("warnings", config::Warnings{}));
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
        if (!link.subscribers.is_in_use()) continue;
        spdlog::info("{}: {} subscribers in {} sites", link.name,
                     link.subscribers.count(config::Holder::subscriber),
                     link.subscribers.count(config::Holder::site));
    }
    return links;
}

config::TimeOfWeek local_time() { return os::local_time_of_week(std::time(nullptr)); }

std::vector<config::LinkInForce> put_in_force(const config::Configuration& configuration) {
    config::Warnings warnings;
    std::vector<config::LinkInForce> links;
    links.reserve(configuration.links.size());
    for (const config::Link& link : configuration.links)
        links.emplace_back(link, local_time(), os::secret_seed(), warnings);
    os::log_warnings(warnings);
    return links;
}

/// Those that the daemon must still be able to use once it has dropped its privileges.
std::vector<std::filesystem::path> files_in_use(const Options& options,
                                                const config::Configuration& configuration) {
    std::vector<std::filesystem::path> files{options.source.file, options.socket.value_or(""),
                                             options.state_folder};
    for (const config::Link& link : configuration.links) {
        if (!link.libreqos) continue;
        for (const std::string& name : {link.libreqos->devices, link.libreqos->network}) {
            if (!name.empty()) files.push_back(options.source.file.parent_path() / name);
        }
    }
    return files;
}

/// Takes the configuration, since a copy that stayed behind would keep each subscriber that is later removed.
void start(LoadedConfiguration loaded, const Options& options, bool has_wan_filter, control::EventLoop& loop,
           std::optional<dataplane::Dataplane>& dataplane, std::optional<Service>& service) {
    const config::Configuration& configuration = loaded.wanted;
    std::vector<config::LinkInForce> in_force = put_in_force(configuration);
    os::release_free_memory();
    try {
        dataplane.emplace(in_force, options.dataplane);
    } catch (const std::exception& error) {
        remember_files(options, std::move(loaded.files), error.what());
        throw;
    }
    dataplane::Dataplane& running = *dataplane;
    remember_files(options, std::move(loaded.files));
    remember_ports(options, configuration);
    // A raw socket takes a privilege, and a reload may name hosts to ping at any time.
    std::vector<std::unique_ptr<sense::EchoPort>> echo_ports;
    while (echo_ports.size() < configuration.links.size())
        echo_ports.push_back(std::make_unique<os::EchoSockets>());
    os::drop_privileges({.interfaces = running.uses_interfaces() || has_wan_filter,
                         .others_files = os::belongs_to_others(files_in_use(options, configuration))});
    service.emplace(options.source, std::move(loaded.in_file),
                    ServiceContext{.links = links_of(running, configuration),
                                   .in_force = std::move(in_force),
                                   .clock = os::now,
                                   .echo_ports = std::move(echo_ports),
                                   .wall_clock = os::wall_time,
                                   .local_time = local_time,
                                   .turn_lengths = [&running] { return running.turn_lengths(); },
                                   .while_waiting = [&loop] { loop.run_timers(); },
                                   .post = [&loop](const auto& action) { loop.post(action); },
                                   .state_folder = options.state_folder,
                                   .history_size = options.history_size,
                                   .seed = os::secret_seed(),
                                   .file_fault = loaded.fault});
}

}  // namespace

void run(const Options& options) {
    std::signal(SIGPIPE, SIG_IGN);
    std::optional<control::HttpFront> front;
    LoadedConfiguration loaded = start_up_with_front(options, front);

    // The socket and the signals come first: a clash should open no port, and an early signal must not kill.
    control::Dispatcher dispatcher{{}};
    std::optional<Service> service;
    control::EventLoop loop;
    for (const int signal : {SIGINT, SIGTERM}) loop.on_signal(signal, [&] { loop.stop(); });
    loop.on_signal(SIGHUP, [&] { reload(service.value()); });
    listen(loop, options, dispatcher);

    std::optional<os::WanFilter> wan_filter = wan_filter_for(front, options, loaded.wanted);
    std::optional<dataplane::Dataplane> started;
    start(std::move(loaded), options, wan_filter.has_value(), loop, started, service);
    dataplane::Dataplane& dataplane = started.value();
    Access access{options.state_folder, {[&] { loop.run_timers(); }}};
    control::Methods methods = service.value().methods();
    methods.emplace("passwd", access.passwd_method());
    dispatcher = control::Dispatcher{std::move(methods)};
    Site site{service.value(),
              access,
              {options.visitors_read, options.http && options.http->is_behind_proxy},
              os::now};
    if (front) {
        serve_page(loop, *front, site, wan_filter);
        announce_page(options, front->port(), access);
    }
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
    service->finish();
}

}  // namespace cakewire::daemon
