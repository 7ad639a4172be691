#include "cakewire/os/resolver.hpp"

#include <netdb.h>

#include <cstring>
#include <memory>
#include <stdexcept>

namespace cakewire::os {

std::vector<SocketAddress> look_up(const std::string& host, std::uint16_t port, int flags) {
    addrinfo hints{};
    hints.ai_flags = flags;
    // Without a type, each address would come once for every type.
    hints.ai_socktype = SOCK_DGRAM;
    addrinfo* found = nullptr;
    const int error =
        ::getaddrinfo(host.empty() ? nullptr : host.c_str(), std::to_string(port).c_str(), &hints, &found);
    if (error != 0) throw std::runtime_error{::gai_strerror(error)};
    const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> owner{found, ::freeaddrinfo};
    std::vector<SocketAddress> addresses;
    for (; found != nullptr; found = found->ai_next) {
        SocketAddress& address = addresses.emplace_back();
        address.size = found->ai_addrlen;
        std::memcpy(&address.storage, found->ai_addr, address.size);
    }
    return addresses;
}

}  // namespace cakewire::os
