// A place among an interface's tc filters. What is put there stays when the process ends. Changes throw
// std::system_error.
#pragma once

#include "netlink_request.hpp"

namespace cakewire::os {

struct TcFilter {
    enum class Hook : std::uint8_t { ingress, egress };

    /// Replaces what is here with a BPF program, whose result is the verdict.
    void run(int program) const;
    /// Replaces what is here with a filter that makes every frame arrive on another interface. Generic XDP
    /// does not see such a frame, though it would see one that a BPF program had redirected.
    void redirect_to_ingress_of(int target_index) const;
    void remove() const;
    [[nodiscard]] bool exists() const;

    int interface_index = 0;
    Hook hook = Hook::ingress;
    std::uint16_t priority = 0;  ///< the lowest runs first
};

}  // namespace cakewire::os
