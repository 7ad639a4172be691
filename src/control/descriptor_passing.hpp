// Hands sockets from one process to another.
#pragma once

#include <array>
#include <optional>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::control {

std::array<os::Descriptor, 2> socket_pair();

/// Returns false if the other end has gone.
bool send_descriptor(const os::Descriptor& socket, const os::Descriptor& passed);

/// Never waits. Returns nothing if the other end has gone, and a descriptor that is not open if none has
/// come.
std::optional<os::Descriptor> receive_descriptor(int socket);

}  // namespace cakewire::control
