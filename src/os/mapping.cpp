#include "cakewire/os/mapping.hpp"

#include <fmt/core.h>
#include <linux/mempolicy.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {
namespace {

constexpr std::size_t huge_page_bytes = 2U << 20U;

class HugePageMemory final : public std::pmr::memory_resource {
    static std::align_val_t alignment_for(std::size_t bytes, std::size_t wanted) {
        return std::align_val_t{bytes >= huge_page_bytes ? huge_page_bytes : wanted};
    }

    void* do_allocate(std::size_t bytes, std::size_t alignment) override {
        void* block = ::operator new(bytes, alignment_for(bytes, alignment));
        // This is a hint, and may fail.
        if (bytes >= huge_page_bytes) ::madvise(block, bytes, MADV_HUGEPAGE);
        return block;
    }

    void do_deallocate(void* block, std::size_t bytes, std::size_t alignment) override {
        ::operator delete(block, alignment_for(bytes, alignment));
    }

    [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
        return this == &other;
    }
};

}  // namespace

Mapping::Mapping(std::size_t bytes, int numa_node)
    : size_{(bytes / huge_page_bytes + 1) * huge_page_bytes},
      data_{::mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)} {
    if (data_ == MAP_FAILED)
        throw_errno(fmt::format("cannot get {} MB of memory; lower memlimit", size_ >> 20U));
    // These calls are hints, and may fail. Other people's packets do not belong in a core dump.
    ::madvise(data_, size_, MADV_DONTDUMP);
    ::madvise(data_, size_, MADV_HUGEPAGE);
    constexpr int mask_bits = 64;  // of which mbind() ignores the last
    if (numa_node < 0 || numa_node >= mask_bits - 1) return;
    const std::uint64_t nodes = std::uint64_t{1} << static_cast<unsigned>(numa_node);
    ::syscall(SYS_mbind, data_, size_, MPOL_PREFERRED, &nodes, mask_bits, 0);
}

Mapping::~Mapping() { ::munmap(data_, size_); }

std::pmr::memory_resource* huge_page_memory() {
    // It has no state, and must outlast every table.
    static HugePageMemory memory;
    return &memory;
}

void release_free_memory() { ::malloc_trim(0); }

}  // namespace cakewire::os
