#include "sockets.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include "cakewire/os/resolver.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::probe {

std::vector<Endpoint> Endpoint::resolve(const std::string& host, std::uint16_t port) {
    std::vector<Endpoint> endpoints;
    try {
        for (const os::SocketAddress& found : os::look_up(host, port, AI_PASSIVE))
            endpoints.push_back({found.storage, found.size});
    } catch (const std::runtime_error& error) {
        throw std::runtime_error{
            fmt::format("cannot find the host {}: {}", text::in_quotes(host), error.what())};
    }
    return endpoints;
}

Endpoint Endpoint::local_of(const os::Descriptor& socket) {
    Endpoint endpoint;
    os::checked(::getsockname(socket.get(), endpoint.get(), &endpoint.size),
                "cannot read a socket's address");
    return endpoint;
}

bool Endpoint::is_ipv4() const {
    return family() == AF_INET ||
           IN6_IS_ADDR_V4MAPPED(&reinterpret_cast<const sockaddr_in6*>(&storage)->sin6_addr);
}

os::Descriptor open_socket(int family, int type) {
    return os::Descriptor{::socket(family, type | SOCK_CLOEXEC, 0)};
}

bool set_option(const os::Descriptor& socket, int level, int name, int value) {
    return ::setsockopt(socket.get(), level, name, &value, sizeof value) == 0;
}

void set_timeout(const os::Descriptor& socket, Duration timeout) {
    const timeval limit{timeout / 1s, to_microseconds(timeout % 1s)};
    for (const int name : {SO_RCVTIMEO, SO_SNDTIMEO})
        ::setsockopt(socket.get(), SOL_SOCKET, name, &limit, sizeof limit);
}

}  // namespace cakewire::probe
