// Assembles an eBPF program of a few instructions, which spares the build a second compiler.
// Each instruction is commented as the kernel's verifier prints it. RFC 9669 has the instruction set.
#pragma once

#include <bpf/bpf.h>

#include <cstring>
#include <map>
#include <string_view>
#include <vector>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {

/// libbpf refuses a struct of options unless even its padding is zero, which `{}` does not promise.
template <typename Options>
void reset_bpf_options(Options& options) {
    std::memset(&options, 0, sizeof options);
    options.sz = sizeof options;
}

class BpfProgram {
public:
    /// r0 holds results, and r1 to r5 arguments. r6 and r7 outlive a call.
    enum Register : std::uint8_t { r0, r1, r2, r3, r4, r5, r6, r7 };
    using Label = std::string_view;

    /// to = value
    void set(Register to, std::int32_t value) { add(BPF_ALU64 | BPF_MOV | BPF_K, to, r0, 0, value); }
    /// to = from
    void copy(Register to, Register from) { add(BPF_ALU64 | BPF_MOV | BPF_X, to, from, 0, 0); }
    /// to &= mask
    void mask(Register to, std::int32_t mask) { add(BPF_ALU64 | BPF_AND | BPF_K, to, r0, 0, mask); }
    /// to -= from
    void subtract(Register to, Register from) { add(BPF_ALU64 | BPF_SUB | BPF_X, to, from, 0, 0); }
    /// to = *(u32 *)(base + offset)
    void load32(Register to, Register base, std::size_t offset) {
        add(BPF_LDX | BPF_MEM | BPF_W, to, base, offset, 0);
    }
    /// to = *(u64 *)(base + offset)
    void load64(Register to, Register base, std::size_t offset) {
        add(BPF_LDX | BPF_MEM | BPF_DW, to, base, offset, 0);
    }
    /// *(u64 *)(base + offset) = from
    void store64(Register base, std::size_t offset, Register from) {
        add(BPF_STX | BPF_MEM | BPF_DW, base, from, offset, 0);
    }
    /// lock *(u64 *)(base + offset) += from
    void add_atomically(Register base, std::size_t offset, Register from) {
        add(BPF_STX | BPF_ATOMIC | BPF_DW, base, from, offset, BPF_ADD);
    }
    /// to = map
    void set_to_map(Register to, const Descriptor& map) { add_wide(to, BPF_PSEUDO_MAP_FD, map); }
    /// to = &map[0]
    void set_to_first_value(Register to, const Descriptor& map) { add_wide(to, BPF_PSEUDO_MAP_VALUE, map); }

    /// if left OPERATION right goto target, where the operation is BPF_JEQ or its like. The target must come
    /// later.
    void jump_if(Register left, unsigned operation, std::int32_t right, Label target) {
        jumps_.emplace(target, instructions_.size());
        add(BPF_JMP | operation | BPF_K, left, r0, 0, right);
    }
    void jump(Label target) { jump_if(r0, BPF_JA, 0, target); }
    void label(Label name) {
        for (const auto& [target, from] : jumps_) {
            if (target == name)
                instructions_[from].off = static_cast<std::int16_t>(instructions_.size() - from - 1);
        }
    }

    void call(bpf_func_id helper) { add(BPF_JMP | BPF_CALL, r0, r0, 0, helper); }
    /// return value
    void exit_with(std::int32_t value) {
        set(r0, value);
        add(BPF_JMP | BPF_EXIT, r0, r0, 0, 0);
    }

    [[nodiscard]] Descriptor load(bpf_prog_type type) const {
        return Descriptor{checked(
            bpf_prog_load(type, "cakewire", "BSD", instructions_.data(), instructions_.size(), nullptr),
            "cannot load a BPF program")};
    }

private:
    static constexpr unsigned register_mask = 0xf;

    void add(unsigned code, unsigned to, unsigned from, std::size_t offset, std::int32_t value) {
        bpf_insn& instruction = instructions_.emplace_back();
        instruction.code = static_cast<std::uint8_t>(code);
        instruction.dst_reg = to & register_mask;
        instruction.src_reg = from & register_mask;
        instruction.off = static_cast<std::int16_t>(offset);
        instruction.imm = value;
    }

    void add_wide(Register to, unsigned kind, const Descriptor& map) {
        add(BPF_LD | BPF_DW, to, kind, 0, map.get());
        add(0, r0, r0, 0, 0);
    }

    std::vector<bpf_insn> instructions_;
    std::multimap<Label, std::size_t> jumps_;
};

}  // namespace cakewire::os
