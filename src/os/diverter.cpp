#include "cakewire/os/diverter.hpp"

#include <linux/futex.h>
#include <linux/pkt_cls.h>
#include <sys/mman.h>

#include "bpf_program.hpp"
#include "cakewire/os/bpf_hooks.hpp"

namespace cakewire::os {
namespace {

Descriptor create_map(bpf_map_type type, std::uint32_t value_bytes, std::uint32_t entries,
                      std::uint32_t flags) {
    bpf_map_create_opts options{};
    reset_bpf_options(options);
    options.map_flags = flags;
    return Descriptor{
        checked(bpf_map_create(type, "cakewire", sizeof(std::uint32_t), value_bytes, entries, &options),
                "cannot create a BPF map")};
}

std::uint32_t id_of(const Descriptor& program) {
    bpf_prog_info info{};
    std::uint32_t size = sizeof info;
    checked(bpf_obj_get_info_by_fd(program.get(), &info, &size), "cannot query a BPF program");
    return info.id;
}

}  // namespace

Diverter::Diverter(const Interface& interface, Target target, bool fail_open) : target_{target} {
    const Descriptor shared_map = create_map(BPF_MAP_TYPE_ARRAY, sizeof(Shared), 1, BPF_F_MMAPABLE);
    share(shared_map);
    if (target == Target::xdp_sockets)
        socket_map_ = create_map(BPF_MAP_TYPE_XSKMAP, sizeof(int), interface.most_rx_queues, 0);
    program_ = load_program(shared_map, fail_open);
    program_id_ = id_of(program_);
    attach(interface);
}

void Diverter::attach(const Interface& interface) {
    if (target_ == Target::xdp_sockets) {
        attach_xdp(interface, program_);
    } else {
        attach_ingress_filter(interface, program_);
    }
}

Diverter::~Diverter() { set_diverting(false); }

void Diverter::share(const Descriptor& map) {
    void* memory = ::mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, map.get(), 0);
    if (memory == MAP_FAILED) throw_errno("cannot share a BPF map");
    shared_.reset(new (memory) Shared{});
    pthread_mutexattr_t robust{};
    ::pthread_mutexattr_init(&robust);
    ::pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    ::pthread_mutex_init(&shared_->owner, &robust);
}

void Diverter::Unmap::operator()(Shared* shared) const { ::munmap(shared, sizeof(Shared)); }

Descriptor Diverter::load_program(const Descriptor& shared_map, bool fail_open) const {
    using enum BpfProgram::Register;
    constexpr auto frame = r6;
    constexpr auto shared = r7;
    const bool xdp = target_ == Target::xdp_sockets;
    BpfProgram program;
    const auto count = [&](std::size_t counter_offset) {
        program.set(r1, 1);
        program.add_atomically(shared, counter_offset, r1);
    };
    program.copy(frame, r1);
    program.set_to_first_value(shared, shared_map);

    // A robust futex holds its owner's thread id, which the kernel clears when that thread dies.
    program.load32(r0, shared, offsetof(Shared, owner.__data.__lock));
    program.mask(r0, FUTEX_TID_MASK);
    program.jump_if(r0, BPF_JEQ, 0, "pass");

    if (fail_open) {
        program.call(BPF_FUNC_ktime_get_ns);
        program.load64(r1, shared, offsetof(Shared, waiting_since_ns));
        program.jump_if(r1, BPF_JEQ, 0, "first since the poll");
        program.subtract(r0, r1);
        program.jump_if(r0, BPF_JSLT, static_cast<std::int32_t>(fail_open_timeout.count()), "divert");
        count(offsetof(Shared, overdue_frames));
        program.jump("pass");
        program.label("first since the poll");
        program.store64(shared, offsetof(Shared, waiting_since_ns), r0);
    }

    program.label("divert");
    if (xdp) {
        program.set_to_map(r1, socket_map_);
        program.load32(r2, frame, offsetof(xdp_md, rx_queue_index));
        program.set(r3, XDP_PASS);
        program.call(BPF_FUNC_redirect_map);
        program.jump_if(r0, BPF_JNE, XDP_REDIRECT, "no socket");
        program.exit_with(XDP_REDIRECT);
        program.label("no socket");
        count(offsetof(Shared, stray_frames));
    } else {
        program.exit_with(TC_ACT_STOLEN);
    }

    program.label("pass");
    program.exit_with(xdp ? XDP_PASS : TC_ACT_UNSPEC);
    return program.load(xdp ? BPF_PROG_TYPE_XDP : BPF_PROG_TYPE_SCHED_CLS);
}

void Diverter::add_xdp_socket(unsigned queue, int socket) {
    checked(bpf_map_update_elem(socket_map_.get(), &queue, &socket, BPF_ANY),
            "cannot give a socket to the XDP program");
}

void Diverter::set_diverting(bool on) {
    if (is_diverting() == on) return;
    diverting_.store(on, std::memory_order_relaxed);
    if (on) {
        note_poll();
        ::pthread_mutex_lock(&shared_->owner);
    } else {
        ::pthread_mutex_unlock(&shared_->owner);
    }
}

bool Diverter::is_attached_to(const Interface& interface) const {
    return program_id_ ==
           (target_ == Target::xdp_sockets ? interface.xdp_program : ingress_filter_of(interface));
}

}  // namespace cakewire::os
