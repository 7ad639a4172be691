#include "cakewire/dataplane/eal.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <rte_alarm.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <rte_mbuf_dyn.h>

#include <spdlog/spdlog.h>

#include <algorithm>
#include <filesystem>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/os/privileges.hpp"

namespace cakewire::dataplane {
namespace {

bool is_pci(const os::PortName& port) { return port.kind == os::PortName::Kind::pci; }

bool maps_memory(const os::PortName& port) {
    const bool shares_with_peer = port.device.find("virtio_user") != std::string::npos ||
                                  port.arguments.find("zero-copy=yes") != std::string::npos;
    return is_pci(port) || shares_with_peer;
}

/// Checked first, so that the reason is not buried under EAL's complaints about hugepages.
void require_usable(const os::PortName& port) {
    const std::filesystem::path folder = "/sys/bus/pci/devices/" + port.device;
    if (!exists(folder)) {
        throw std::runtime_error{
            fmt::format("there is no PCI device {}; `cakewire doctor` lists the ports", port.device)};
    }
    std::error_code unbound;
    const std::string driver = read_symlink(folder / "driver", unbound).filename();
    if (driver == "vfio-pci" || driver.find("uio") != std::string::npos || driver.starts_with("mlx")) return;
    throw std::runtime_error{
        fmt::format("{0} is busy or unbound (driver: {1}); run `dpdk-devbind.py --bind vfio-pci {0}`, "
                    "or name its interface instead",
                    port.device, driver.empty() ? "none" : driver)};
}

std::vector<std::string> device_arguments(const std::vector<os::PortName>& ports, ByteSize pool_memory) {
    std::vector<std::string> arguments;
    for (const os::PortName& port : ports) {
        if (!is_pci(port)) continue;
        require_usable(port);
        arguments.insert(arguments.end(), {"-a", port.device + port.arguments});
    }
    if (!arguments.empty()) {
        arguments.emplace_back("--in-memory");
        return arguments;
    }
    // Without hugepages DPDK gives each buffer a page of its own, which is nearly twice its size.
    const std::uint64_t pools =
        std::ranges::any_of(ports, maps_memory) ? pool_memory.bytes * 2 : pool_memory.bytes / 32;
    const std::uint64_t megabytes = 64 + 8 * ports.size() + (pools >> 20U);
    return {"--no-huge", "-m", std::to_string(megabytes), "--no-pci", "--no-shconf"};
}

/// libbpf prints remarks on libxdp's own program whenever a port opens. The driver reports real failures
/// itself.
void silence_libbpf() {
    void* library = ::dlopen("libbpf.so.1", RTLD_LAZY | RTLD_NOLOAD);
    if (library == nullptr || spdlog::should_log(spdlog::level::debug)) return;
    if (void* set_print = ::dlsym(library, "libbpf_set_print"))
        reinterpret_cast<void* (*)(void*)>(set_print)(nullptr);
}

}  // namespace

Eal::Eal(const std::vector<os::PortName>& ports, ByteSize pool_memory,
         const std::vector<std::string>& extra_arguments)
    : arguments_{"cakewire", "--no-telemetry", "--log-level=warning"} {
    // EAL pins the calling thread as its one lcore. Ours register later, so this one may run anywhere.
    const auto names_cores = [](const std::string& word) {
        return word == "-l" || word == "-c" || word.starts_with("--lcores");
    };
    if (std::ranges::none_of(extra_arguments, names_cores)) {
        arguments_.push_back(fmt::format("--lcores=0@({})", fmt::join(os::allowed_cpus(), ",")));
    }
    std::ranges::copy(device_arguments(ports, pool_memory), std::back_inserter(arguments_));
    std::ranges::copy(extra_arguments, std::back_inserter(arguments_));
    for (std::string& argument : arguments_) pointers_.push_back(argument.data());
    pointers_.push_back(nullptr);

    // libxdp's dispatcher pins programs in /sys/fs/bpf, where they would outlive a crash.
    ::setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
    rte_openlog_stream(stderr);
    spdlog::debug("EAL: {}", fmt::join(arguments_, " "));
    if (rte_eal_init(static_cast<int>(arguments_.size()), pointers_.data()) >= 0) {
        silence_libbpf();
        const rte_mbuf_dynfield field{"cakewire_descriptor", sizeof(void*), alignof(void*), 0};
        if (rte_mbuf_dynfield_register_offset(&field, descriptor_field_offset) < 0)
            check(-rte_errno, "cannot reserve a field in the mbufs");
        return;
    }
    throw std::runtime_error{
        fmt::format("DPDK did not start: {}; {}", rte_strerror(rte_errno),
                    std::ranges::any_of(ports, is_pci)
                        ? "PCI ports need root, hugepages and VFIO, which `cakewire doctor` checks"
                        : "see its message above, and check any arguments after --")};
}

bool Eal::devices_map_memory(const std::vector<os::PortName>& ports) {
    return std::ranges::any_of(ports, maps_memory);
}

void Eal::drop_interrupt_thread_privileges() {
    // Alarms run on that thread.
    check(rte_eal_alarm_set(
              1, [](void* /*unused*/) { os::drop_privileges(); }, nullptr),
          "cannot reach DPDK's interrupt thread");
}

void check(int result, const std::string& failure) {
    if (result < 0) throw std::runtime_error{fmt::format("{}: {}", failure, rte_strerror(-result))};
}

}  // namespace cakewire::dataplane
