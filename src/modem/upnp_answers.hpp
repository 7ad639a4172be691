// What a gateway's answers say of its line. Many give a number that is not the line's rate at all.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "cakewire/base/direction.hpp"

namespace cakewire::modem {

/// Gives an argument that an action has returned, by its name, or else an empty string.
using UpnpAnswer = std::function<std::string(const char* name)>;
/// Calls an action of WANCommonInterfaceConfig. Returns null if the gateway does not answer.
using UpnpCall = std::function<UpnpAnswer(const char* action)>;

/// In bits a second, and zero while the line is down. Throws std::runtime_error, which says why the gateway's
/// numbers cannot be the line's.
PerDirection<std::uint64_t> rates_of_gateway(std::string_view description, const UpnpCall& call);

}  // namespace cakewire::modem
