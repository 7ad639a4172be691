// Addresses and sockets, over IPv4 or IPv6.
#pragma once

#include <netinet/in.h>

#include <vector>

#include "cakewire/base/units.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::probe {

struct Endpoint {
    /// An empty host means all of this machine's addresses.
    static std::vector<Endpoint> resolve(const std::string& host, std::uint16_t port);
    static Endpoint local_of(const os::Descriptor& socket);

    [[nodiscard]] int family() const { return storage.ss_family; }
    /// Returns true for an IPv4 address, including an IPv4 peer as an IPv6 socket sees it.
    [[nodiscard]] bool is_ipv4() const;
    [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
    [[nodiscard]] sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }

    sockaddr_storage storage{};
    socklen_t size = sizeof storage;
};

os::Descriptor open_socket(int family, int type);
bool set_option(const os::Descriptor& socket, int level, int name, int value);
void set_timeout(const os::Descriptor& socket, Duration timeout);

}  // namespace cakewire::probe
