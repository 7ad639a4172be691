// IP addresses and prefixes, of both versions.
#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstring>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "cakewire/base/random.hpp"
#include "cakewire/wire/bytes.hpp"

namespace cakewire::wire {

/// An IPv4 address is held as ::ffff:a.b.c.d (RFC 4291, 2.5.5.2), so that one type serves both versions.
struct Address {
    static constexpr unsigned bits = 128;
    static constexpr std::array<std::uint8_t, 12> ipv4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

    /// From the 4 or 16 bytes of a header's field.
    static Address from_bytes(std::span<const std::uint8_t> field) {
        Address address;
        // Each copy has a fixed length, and so takes no call.
        if (field.size() == address.bytes.size()) {
            std::memcpy(address.bytes.data(), field.data(), address.bytes.size());
        } else {
            std::memcpy(address.bytes.data(), ipv4_prefix.data(), ipv4_prefix.size());
            std::memcpy(&address.bytes[ipv4_prefix.size()], field.data(),
                        address.bytes.size() - ipv4_prefix.size());
        }
        return address;
    }
    static std::optional<Address> parse(std::string_view text);

    [[nodiscard]] bool is_ipv4() const {
        return std::equal(ipv4_prefix.begin(), ipv4_prefix.end(), bytes.begin());
    }
    /// RFC 1918, unique local or link-local.
    [[nodiscard]] bool is_private() const;
    /// Not multicast, broadcast or unspecified.
    [[nodiscard]] bool names_one_host() const;
    /// Nor link-local either.
    [[nodiscard]] bool names_one_routed_host() const;
    /// The 16 bytes as one number, so that a prefix is a range.
    [[nodiscard]] Uint128 number() const;
    [[nodiscard]] std::string to_string() const;

    friend auto operator<=>(const Address&, const Address&) = default;

    std::array<std::uint8_t, 16> bytes{};
};

struct Prefix {
    /// From "ADDRESS" or "ADDRESS/LENGTH". Bits beyond the length are cleared.
    static std::optional<Prefix> parse(std::string_view text);

    /// The prefix of this length, out of 128, that holds the address.
    static Prefix around(const Address& address, unsigned length);

    /// An IPv6 prefix contains no IPv4 address, however short the prefix is.
    [[nodiscard]] bool contains(const Address& address) const;
    [[nodiscard]] std::string to_string() const;

    friend bool operator==(const Prefix&, const Prefix&) = default;

    Address start;
    unsigned bits = Address::bits;  ///< of the 16 bytes, so 96 more than an IPv4 prefix is written with
};

/// The hash of the address in the 16 bytes at `bytes`.
inline std::uint32_t hash_of_16_bytes(const std::uint8_t* bytes, const KeyedHash& hash) {
    const auto words = load_raw<std::array<std::uint32_t, 4>>(bytes);
    return hash(words[0], words[1], words[2], words[3]);
}

inline std::uint32_t hash_of(const Address& address, const KeyedHash& hash) {
    return hash_of_16_bytes(address.bytes.data(), hash);
}

}  // namespace cakewire::wire
