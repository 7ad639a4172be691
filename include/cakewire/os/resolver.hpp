// Looks up a host's name. That may wait for the network.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

namespace cakewire::os {

struct SocketAddress {
    [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }

    sockaddr_storage storage{};
    socklen_t size = 0;
};

/// Returns at least one address, or throws an error whose message is only the cause. `flags` are
/// getaddrinfo()'s.
std::vector<SocketAddress> look_up(const std::string& host, std::uint16_t port, int flags = 0);

}  // namespace cakewire::os
