// Checks whether this machine is fit to be the appliance, and changes nothing.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace cakewire::os {

struct Finding {
    std::string subject;
    std::string state;
    std::string remedy{};  ///< a command; empty if all is well
};

/// `sysfs` is where to look for everything but the interfaces.
std::vector<Finding> examine_host(const std::filesystem::path& sysfs = "/sys");

}  // namespace cakewire::os
