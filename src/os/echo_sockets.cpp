#include "cakewire/os/echo_sockets.hpp"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>

#include "cakewire/os/background.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/resolver.hpp"
#include "cakewire/os/seed.hpp"
#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::os {
namespace {

constexpr std::size_t echo_header_bytes = 8;
constexpr std::size_t echo_identifier = wire::icmp::identifier_and_sequence;
constexpr std::size_t echo_sequence = echo_identifier + 2;

wire::Address address_in(const sockaddr* address) {
    const auto bytes_of = [](const auto& field) {
        return std::span{reinterpret_cast<const std::uint8_t*>(&field), sizeof field};
    };
    if (address->sa_family == AF_INET)
        return wire::Address::from_bytes(bytes_of(reinterpret_cast<const sockaddr_in*>(address)->sin_addr));
    return wire::Address::from_bytes(bytes_of(reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr));
}

sockaddr_storage socket_address_of(const wire::Address& address) {
    sockaddr_storage storage{};
    storage.ss_family = address.is_ipv4() ? AF_INET : AF_INET6;
    if (address.is_ipv4()) {
        std::memcpy(&reinterpret_cast<sockaddr_in&>(storage).sin_addr,
                    &address.bytes[wire::Address::ipv4_prefix.size()], sizeof(in_addr));
    } else {
        std::memcpy(&reinterpret_cast<sockaddr_in6&>(storage).sin6_addr, address.bytes.data(),
                    sizeof(in6_addr));
    }
    return storage;
}

sense::EchoPort::Sent find_host(const std::string& name) {
    try {
        return {address_in(look_up(name, 0, AI_ADDRCONFIG).front().get())};
    } catch (const std::runtime_error& error) {
        return {std::nullopt, fmt::format("its name cannot be looked up: {}", error.what())};
    }
}

}  // namespace

// A ping socket needs no privilege where net.ipv4.ping_group_range allows it, and gets only its own replies.
EchoSockets::Socket::Socket(int own_family) : family{own_family} {
    const int protocol = family == AF_INET ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6};
    descriptor = Descriptor{::socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol)};
    if (descriptor.is_open()) return;
    is_raw = true;
    descriptor = Descriptor{::socket(family, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol)};
    if (!descriptor.is_open())
        error = "no ICMP socket can be opened: " + std::generic_category().message(errno);
}

EchoSockets::EchoSockets()
    : ipv4_{AF_INET}, ipv6_{AF_INET6}, identifier_{static_cast<std::uint16_t>(secret_seed())} {}

sense::EchoPort::Sent EchoSockets::address_of(const std::string& host) {
    if (const auto address = wire::Address::parse(host)) return {address};
    Lookup& lookup = lookups_[host];
    if (lookup.pending.valid() && lookup.pending.wait_for(0s) == std::future_status::ready) {
        const Sent found = lookup.pending.get();
        if (found.to || !lookup.latest.to) lookup.latest = found;
        lookup.next = now() + (found.to ? Duration{1h} : Duration{10s});
    }
    if (!lookup.pending.valid() && now() >= lookup.next) {
        const auto promise = std::make_shared<std::promise<Sent>>();
        lookup.pending = promise->get_future();
        start_detached([promise, host] { promise->set_value(find_host(host)); });
    }
    return lookup.latest;
}

sense::EchoPort::Sent EchoSockets::send(const std::string& host, std::uint16_t sequence) {
    constexpr std::size_t checksum_field = 2;
    Sent sent = address_of(host);
    if (!sent.to) return sent;
    const Socket& socket = sent.to->is_ipv4() ? ipv4_ : ipv6_;
    if (!socket.descriptor.is_open()) return {std::nullopt, socket.error};

    std::array<std::uint8_t, 2 * echo_header_bytes> request{};
    request[wire::icmp::type] = sent.to->is_ipv4() ? wire::icmp::echo_request : wire::icmp::v6_echo_request;
    wire::store16(&request[echo_identifier], identifier_);
    wire::store16(&request[echo_sequence], sequence);
    // For IPv6 the kernel fills this in again.
    wire::store16(&request[checksum_field], wire::checksum(request));
    const sockaddr_storage to = socket_address_of(*sent.to);
    const auto size = ::sendto(socket.descriptor.get(), request.data(), request.size(), 0,
                               reinterpret_cast<const sockaddr*>(&to), sizeof to);
    if (size >= 0) return sent;
    if (errno == ENETUNREACH) return {std::nullopt, "this box has no route to it, or no address"};
    return {std::nullopt, std::generic_category().message(errno)};
}

std::vector<sense::EchoPort::Reply> EchoSockets::receive() {
    std::vector<Reply> replies;
    receive_from(ipv4_, replies);
    receive_from(ipv6_, replies);
    return replies;
}

// A raw socket gets all ICMP, and under IPv4 with the IP header.
void EchoSockets::receive_from(const Socket& socket, std::vector<Reply>& replies) const {
    constexpr int most_at_once = 256;
    const bool is_ipv4 = socket.family == AF_INET;
    for (int count = 0; count < most_at_once && socket.descriptor.is_open(); ++count) {
        std::array<std::uint8_t, 128> bytes{};
        sockaddr_storage from{};
        socklen_t from_size = sizeof from;
        const auto size = ::recvfrom(socket.descriptor.get(), bytes.data(), bytes.size(), 0,
                                     reinterpret_cast<sockaddr*>(&from), &from_size);
        if (size < 0) return;
        const std::size_t start = socket.is_raw && is_ipv4 ? 4U * (bytes[0] & 0xfU) : 0;
        if (static_cast<std::size_t>(size) < start + echo_header_bytes) continue;
        const std::uint8_t* echo = &bytes[start];
        if (echo[wire::icmp::type] != (is_ipv4 ? wire::icmp::echo_reply : wire::icmp::v6_echo_reply))
            continue;
        if (socket.is_raw && wire::load16(echo + echo_identifier) != identifier_) continue;
        replies.push_back(
            {address_in(reinterpret_cast<sockaddr*>(&from)), wire::load16(echo + echo_sequence)});
    }
}

}  // namespace cakewire::os
