// Owns the skeleton that bpftool has generated for a BPF object, with the object's programs and maps.
#pragma once

#include <bpf/libbpf.h>

#include <initializer_list>
#include <memory>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {

template <typename Generated>
class Skeleton {
public:
    /// Opens the object, so that its constants and maps can be set. Throws std::system_error.
    Skeleton() {
        // libbpf would print its own account of each failure that we report.
        libbpf_set_print(nullptr);
        generated_.reset(Generated::open());
        if (!generated_) throw_errno("cannot open a BPF program");
    }

    /// Gives the kernel the object. Throws std::system_error.
    void load() { checked(Generated::load(generated_.get()), "cannot load a BPF program"); }

    /// Leaves out the programs that are not `wanted`, which the kernel may have no support for.
    void load_only(std::initializer_list<bpf_program*> wanted) {
        bpf_program* program = nullptr;
        while ((program = bpf_object__next_program(generated_->obj, program)) != nullptr)
            bpf_program__set_autoload(program, false);
        for (bpf_program* each : wanted) bpf_program__set_autoload(each, true);
        load();
    }

    Generated* operator->() const { return generated_.get(); }

private:
    std::unique_ptr<Generated, void (*)(Generated*)> generated_{nullptr, Generated::destroy};
};

}  // namespace cakewire::os
