#include "memif_guard.hpp"

#include <dlfcn.h>
#include <rte_interrupts.h>

#include <array>
#include <atomic>
#include <thread>

#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {
namespace {

/// The counts are the process's only global state, because the function that waits on it is given no context.
/// A new burst joins the current count, so the other one can only fall.
struct MemifBursts {
    std::atomic<unsigned> current = 0;
    std::array<std::atomic<unsigned>, 2> under_way{};
};

MemifBursts& memif_bursts() {
    static MemifBursts bursts;
    return bursts;
}

// A burst may join a count just after it has ceased to be the current one, so both are waited for.
void wait_for_memif_bursts() {
    MemifBursts& bursts = memif_bursts();
    for (std::size_t round = 0; round < bursts.under_way.size(); ++round) {
        const unsigned former = bursts.current.fetch_xor(1);
        while (bursts.under_way[former] != 0) std::this_thread::sleep_for(10us);
    }
}

}  // namespace

std::atomic<unsigned>& MemifGuard::begin_burst() {
    MemifBursts& bursts = memif_bursts();
    std::atomic<unsigned>& count = bursts.under_way[bursts.current];
    ++count;
    return count;
}

}  // namespace cakewire::dataplane

// The dynamic linker prefers this definition to DPDK's own, which it then calls.
extern "C" int rte_intr_callback_unregister(const rte_intr_handle* intr_handle, rte_intr_callback_fn cb,
                                            void* cb_arg) {
    cakewire::dataplane::wait_for_memif_bursts();
    void* original = ::dlsym(RTLD_NEXT, "rte_intr_callback_unregister");
    return reinterpret_cast<decltype(&rte_intr_callback_unregister)>(original)(intr_handle, cb, cb_arg);
}
