// Anonymous memory for large tables, on transparent huge pages and on one NUMA node where the kernel allows.
#pragma once

#include <cstddef>
#include <memory_resource>

namespace cakewire::os {

class Mapping {
public:
    /// A negative node means any.
    Mapping(std::size_t bytes, int numa_node);
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;
    ~Mapping();

    [[nodiscard]] void* data() const { return data_; }
    [[nodiscard]] std::size_t size() const { return size_; }

private:
    std::size_t size_;
    void* data_;
};

/// Memory from the heap, of which large blocks are on transparent huge pages.
std::pmr::memory_resource* huge_page_memory();

/// Gives the kernel back what the heap has free. Reading a large file leaves several times its size there.
void release_free_memory();

}  // namespace cakewire::os
