#include "cakewire/wire/address.hpp"

#include <arpa/inet.h>

#include "cakewire/base/number.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::wire {
namespace {

constexpr unsigned ipv4_bits = 32;

constexpr Prefix ipv4_network(std::uint8_t first, std::uint8_t second, unsigned length) {
    return {{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, first, second}}, Address::bits - ipv4_bits + length};
}

constexpr std::array private_networks{ipv4_network(10, 0, 8),     ipv4_network(172, 16, 12),
                                      ipv4_network(192, 168, 16), ipv4_network(169, 254, 16),
                                      Prefix{{{0xfc}}, 7},        Prefix{{{0xfe, 0x80}}, 10}};

}  // namespace

std::optional<Address> Address::parse(std::string_view text) {
    if (text.find('\0') != std::string_view::npos) return std::nullopt;
    const std::string terminated{text};
    std::array<std::uint8_t, ipv6::address_bytes> field{};
    if (inet_pton(AF_INET, terminated.c_str(), field.data()) == 1)
        return from_bytes({field.data(), ipv4::address_bytes});
    if (inet_pton(AF_INET6, terminated.c_str(), field.data()) == 1) return from_bytes(field);
    return std::nullopt;
}

bool Address::is_private() const {
    return std::ranges::any_of(private_networks,
                               [this](const Prefix& network) { return network.contains(*this); });
}

bool Address::names_one_host() const {
    constexpr std::array others{ipv4_network(0, 0, 8), ipv4_network(224, 0, 3), Prefix{},
                                Prefix{{{0xff}}, 8}};
    return std::ranges::none_of(others, [this](const Prefix& network) { return network.contains(*this); });
}

bool Address::names_one_routed_host() const {
    constexpr Prefix ipv4_link_local = ipv4_network(169, 254, 16);
    constexpr Prefix ipv6_link_local{{{0xfe, 0x80}}, 10};
    return names_one_host() && !ipv4_link_local.contains(*this) && !ipv6_link_local.contains(*this);
}

Uint128 Address::number() const {
    const auto halves = load_raw<std::array<std::uint64_t, 2>>(bytes.data());
    return Uint128{__builtin_bswap64(halves[0])} << 64U | __builtin_bswap64(halves[1]);
}

std::string Address::to_string() const {
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (is_ipv4()) return inet_ntop(AF_INET, &bytes[ipv4_prefix.size()], text.data(), text.size());
    return inet_ntop(AF_INET6, bytes.data(), text.data(), text.size());
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const std::size_t slash = std::min(text.find('/'), text.size());
    const std::optional<Address> address = Address::parse(text.substr(0, slash));
    if (!address) return std::nullopt;
    const unsigned longest = address->is_ipv4() ? ipv4_bits : Address::bits;
    const auto length = slash == text.size() ? longest : number_in<unsigned>(text.substr(slash + 1));
    if (!length || *length > longest) return std::nullopt;
    return around(*address, Address::bits - longest + *length);
}

Prefix Prefix::around(const Address& address, unsigned length) {
    const Uint128 number = length == 0 ? 0 : address.number() & ~Uint128{0} << (Address::bits - length);
    const std::array halves{__builtin_bswap64(static_cast<std::uint64_t>(number >> 64U)),
                            __builtin_bswap64(static_cast<std::uint64_t>(number))};
    return {{std::bit_cast<decltype(Address::bytes)>(halves)}, length};
}

bool Prefix::contains(const Address& address) const {
    if (address.is_ipv4() != start.is_ipv4()) return false;
    const Uint128 differing_bits = address.number() ^ start.number();
    return bits == 0 || differing_bits >> (Address::bits - bits) == 0;
}

std::string Prefix::to_string() const {
    if (bits == Address::bits) return start.to_string();
    const unsigned length = start.is_ipv4() ? bits - (Address::bits - ipv4_bits) : bits;
    return start.to_string() + "/" + std::to_string(length);
}

}  // namespace cakewire::wire
