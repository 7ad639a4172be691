#include "cakewire/wire/address.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>

#include "cakewire/wire/bytes.hpp"

namespace cakewire::wire {
namespace {

constexpr std::array<std::uint8_t, 12> ipv4_mapped{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

Address masked(Address address, unsigned bits) {
    for (std::uint8_t& byte : address.bytes) {
        const unsigned kept = std::min(bits, 8U);
        byte &= static_cast<std::uint8_t>(0xff00U >> kept);
        bits -= kept;
    }
    return address;
}

}  // namespace

Address Address::from_bytes(std::span<const std::uint8_t> field) {
    Address address;
    std::ranges::copy(ipv4_mapped, address.bytes.begin());
    std::ranges::copy_backward(field, address.bytes.end());
    return address;
}

std::optional<Address> Address::parse(std::string_view text) {
    if (text.find('\0') != std::string_view::npos) return std::nullopt;
    const std::string terminated{text};
    std::array<std::uint8_t, 16> field{};
    if (inet_pton(AF_INET, terminated.c_str(), field.data()) == 1) return from_bytes({field.data(), 4});
    if (inet_pton(AF_INET6, terminated.c_str(), field.data()) == 1) return from_bytes(field);
    return std::nullopt;
}

bool Address::is_ipv4() const { return std::equal(ipv4_mapped.begin(), ipv4_mapped.end(), bytes.begin()); }

bool Address::is_private() const {
    if (!is_ipv4()) return (bytes[0] & 0xfeU) == 0xfc || (load16(bytes.data()) & 0xffc0U) == 0xfe80;
    const unsigned network = load16(&bytes[ipv4_mapped.size()]);
    return network >> 8U == 10 || network >> 4U == 0xac1 || network == 0xc0a8 || network == 0xa9fe;
}

std::string Address::to_string() const {
    std::array<char, INET6_ADDRSTRLEN> text{};
    return is_ipv4() ? inet_ntop(AF_INET, &bytes[ipv4_mapped.size()], text.data(), text.size())
                     : inet_ntop(AF_INET6, bytes.data(), text.data(), text.size());
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const std::size_t slash = std::min(text.find('/'), text.size());
    const std::optional<Address> address = Address::parse(text.substr(0, slash));
    if (!address) return std::nullopt;
    const unsigned longest = address->is_ipv4() ? 32 : 128;
    unsigned length = longest;
    if (slash != text.size()) {
        const auto [rest, error] = std::from_chars(text.begin() + slash + 1, text.end(), length);
        if (error != std::errc{} || rest != text.end() || length > longest) return std::nullopt;
    }
    const unsigned bits = 128 - longest + length;
    return Prefix{masked(*address, bits), bits};
}

bool Prefix::contains(const Address& address) const {
    return address.is_ipv4() == start.is_ipv4() && masked(address, bits) == start;
}

std::string Prefix::to_string() const {
    return start.to_string() + (bits == 128 ? "" : "/" + std::to_string(start.is_ipv4() ? bits - 96 : bits));
}

std::optional<Mac> Mac::parse(std::string_view text) {
    if (text.size() != 17) return std::nullopt;
    Mac mac;
    for (const char* pair = text.data(); pair < text.end(); pair += 2) {
        std::uint8_t byte = 0;
        if (pair != text.data() && *pair++ != (text[2] == '-' ? '-' : ':')) return std::nullopt;
        if (std::from_chars(pair, pair + 2, byte, 16).ptr != pair + 2) return std::nullopt;
        mac.number = mac.number << 8U | byte;
    }
    return mac;
}

std::string Mac::to_string() const {
    std::string text;
    for (unsigned digit = 12; digit-- > 0;) {
        text += "0123456789abcdef"[number >> (4 * digit) & 15U];
        if (digit != 0 && digit % 2 == 0) text += ':';
    }
    return text;
}

FlowKey FlowKey::of(const Packet& packet) {
    if (!packet.is_ip()) return {};
    const auto both = address_bytes(packet);
    FlowKey key{.source = Address::from_bytes(both.first(both.size() / 2)),
                .destination = Address::from_bytes(both.last(both.size() / 2)),
                .protocol = packet.protocol};
    if (packet.transport_offset != 0 && has_ports(packet.protocol)) {
        key.source_port = load16(packet.frame + packet.transport_offset);
        key.destination_port = load16(packet.frame + packet.transport_offset + 2);
    }
    return key;
}

}  // namespace cakewire::wire
