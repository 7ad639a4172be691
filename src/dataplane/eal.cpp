#include "cakewire/dataplane/eal.hpp"

#include <bpf/libbpf.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <rte_alarm.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <rte_mbuf_dyn.h>

#include <spdlog/spdlog.h>

#include <algorithm>

#include "cakewire/os/cpus.hpp"
#include "cakewire/os/privileges.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::dataplane {
namespace {

bool is_pci(const os::PortName& port) { return port.kind == os::PortName::Kind::pci; }

std::vector<std::string> device_arguments(const std::vector<os::PortName>& ports,
                                          const std::vector<PoolPlan>& pools) {
    std::vector<std::string> arguments;
    for (const os::PortName& port : ports) {
        if (is_pci(port)) arguments.insert(arguments.end(), {"-a", port.device + port.arguments});
    }
    if (!arguments.empty()) {
        arguments.emplace_back("--in-memory");
        return arguments;
    }
    std::uint64_t bytes = 0;
    for (const PoolPlan& pool : pools) {
        const std::uint64_t own = std::uint64_t{pool.buffers} * queue::buffer_bytes;
        // Without hugepages DPDK gives each buffer a page of its own, which is nearly twice its size. Of any
        // other pool it holds only the list of free buffers.
        bytes += pool.memory == Memory::mapped ? own * 2 : own / 32;
    }
    const std::uint64_t megabytes = 64 + 8 * ports.size() + (bytes >> 20U);
    return {"--no-huge", "-m", std::to_string(megabytes), "--no-pci", "--no-shconf"};
}

/// Sends DPDK's messages to our log, so that a standard error that is not being read cannot block an lcore.
void capture_dpdk_log() {
    const auto write = [](void* /*cookie*/, const char* bytes, std::size_t size) {
        for (const std::string_view line : text::split({bytes, size}, '\n')) {
            if (line.empty()) continue;
            spdlog::log(rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_WARNING) ? spdlog::level::warn
                                                                                        : spdlog::level::info,
                        "{}", line);
        }
        return static_cast<ssize_t>(size);
    };
    rte_openlog_stream(::fopencookie(nullptr, "w", {nullptr, write, nullptr, nullptr}));
}

}  // namespace

Eal::Eal(const std::vector<os::PortName>& ports, const std::vector<PoolPlan>& pools,
         const std::vector<std::string>& extra_arguments)
    : arguments_{"cakewire", "--no-telemetry", "--log-level=warning"} {
    // EAL pins the calling thread as its one lcore. Ours register later, so this one may run anywhere.
    const auto names_cores = [](const std::string& word) {
        return word == "-l" || word == "-c" || word.starts_with("--lcores");
    };
    if (std::ranges::none_of(extra_arguments, names_cores)) {
        arguments_.push_back(fmt::format("--lcores=0@({})", fmt::join(os::allowed_cpus(), ",")));
    }
    std::ranges::copy(device_arguments(ports, pools), std::back_inserter(arguments_));
    std::ranges::copy(extra_arguments, std::back_inserter(arguments_));
    for (std::string& argument : arguments_) pointers_.push_back(argument.data());
    pointers_.push_back(nullptr);

    // libxdp's dispatcher pins programs in /sys/fs/bpf, where they would outlive a crash.
    ::setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
    // libbpf prints remarks whenever a net_af_xdp vdev opens. The driver reports real failures itself.
    libbpf_set_print(nullptr);
    capture_dpdk_log();
    spdlog::debug("EAL: {}", fmt::join(arguments_, " "));
    const int status = rte_eal_init(static_cast<int>(arguments_.size()), pointers_.data());
    if (status < 0) {
        const char* advice = std::ranges::any_of(ports, is_pci)
                                 ? "PCI ports need root, hugepages and VFIO, which `cakewire doctor` checks"
                                 : "see its message above, and check any arguments after --";
        throw std::runtime_error{fmt::format("DPDK did not start: {}; {}", rte_strerror(rte_errno), advice)};
    }
    const rte_mbuf_dynfield field{"cakewire_descriptor", sizeof(void*), alignof(void*), 0};
    const int offset = rte_mbuf_dynfield_register_offset(&field, descriptor_field_offset);
    if (offset < 0) check(-rte_errno, "cannot reserve a field in the mbufs");
}

void Eal::drop_interrupt_thread_privileges() {
    // DPDK runs alarms on its interrupt thread.
    check(rte_eal_alarm_set(
              1, [](void* /*unused*/) { os::drop_privileges(); }, nullptr),
          "cannot reach DPDK's interrupt thread");
}

void check(int result, const std::string& failure) {
    if (result < 0) throw std::runtime_error{fmt::format("{}: {}", failure, rte_strerror(-result))};
}

}  // namespace cakewire::dataplane
