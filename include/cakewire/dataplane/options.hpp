// How a program that moves packets is to use the machine.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cakewire/os/program.hpp"

namespace cakewire::dataplane {

struct Options {
    /// Reads --cpus, --idle, --mtu, --force, --zero-copy and --fail-open, where they are given.
    static Options from(const os::CommandLine& line);

    std::vector<unsigned> cpus;  ///< an lcore on each; if empty, lcores are not pinned
    bool sleep_when_idle = true;
    bool force = false;      ///< allow an interface that carries the default route
    bool zero_copy = false;  ///< ask AF_XDP for it
    bool fail_open = false;
    std::optional<std::uint32_t> mtu;  ///< for ports that are not kernel interfaces
    std::vector<std::string> eal_arguments;
};

}  // namespace cakewire::dataplane
