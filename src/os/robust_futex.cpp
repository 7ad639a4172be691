#include "cakewire/os/robust_futex.hpp"

#include <sys/syscall.h>

#include <atomic>
#include <cstddef>
#include <new>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {
namespace {

/// The list is circular, and each link points at the next link.
robust_list_head& robust_list_of_this_thread() {
    thread_local robust_list_head head{
        .list = {&head.list}, .futex_offset = offsetof(RobustEntry, futex), .list_op_pending = nullptr};
    return head;
}

/// The thread may be killed at any instruction, so the list changes by one store, after all earlier ones.
void point(robust_list& link, robust_list* next) { std::atomic_ref{link.next}.store(next); }

}  // namespace

RobustFutex::RobustFutex(RobustEntry& entry) : entry_{entry}, link_{*new (&entry.next) robust_list{}} {
    robust_list_head& head = robust_list_of_this_thread();
    checked(::syscall(SYS_set_robust_list, &head, sizeof head), "cannot register a robust futex");
    point(link_, head.list.next);
    point(head.list, &link_);
}

RobustFutex::~RobustFutex() {
    set_held(false);
    robust_list* previous = &robust_list_of_this_thread().list;
    while (previous->next != &link_) previous = previous->next;
    point(*previous, link_.next);
}

void RobustFutex::set_held(bool held) {
    std::atomic_ref{entry_.futex}.store(held ? static_cast<__u32>(::gettid()) : 0);
}

bool RobustFutex::is_held() const {
    return (std::atomic_ref{entry_.futex}.load(std::memory_order_relaxed) & FUTEX_TID_MASK) != 0;
}

}  // namespace cakewire::os
