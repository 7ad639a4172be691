// Which subscriber has each prefix, MAC address and VLAN.
//
// A search takes one look into a hash table for each length of prefix that is in use, so its cost does not
// grow with the subscribers. An lcore reads a directory that never changes; the control thread edits a copy,
// which shares all but the changes.
#pragma once

#include "cakewire/base/shared_index.hpp"
#include "cakewire/queue/roster.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::pipeline {

using wire::SubscriberId;

/// One of a subscriber's `addresses`: a prefix, a MAC address or a VLAN.
class LanAddress {
public:
    enum class Kind : std::uint8_t { ipv4, ipv6, mac, vlan };

    struct Hash {
        std::size_t operator()(const LanAddress& address) const;
    };

    LanAddress() = default;
    /// The first `bits` of the address's 128.
    LanAddress(const wire::Address& address, unsigned bits);
    explicit LanAddress(wire::Mac mac);
    /// An inner VLAN of zero stands for any, or none.
    explicit LanAddress(wire::Circuit circuit);

    [[nodiscard]] Kind kind() const { return kind_; }
    // Each of these is for its own kind.
    [[nodiscard]] wire::Prefix prefix() const;
    [[nodiscard]] unsigned bits() const { return bits_; }
    [[nodiscard]] std::uint32_t ipv4() const { return words_.back(); }
    [[nodiscard]] wire::Mac mac() const { return {std::uint64_t{words_[0]} << 32U | words_[1]}; }
    [[nodiscard]] wire::Circuit circuit() const {
        return {static_cast<std::uint16_t>(words_[0]), static_cast<std::uint16_t>(words_[1])};
    }
    [[nodiscard]] std::string to_string() const;

    friend auto operator<=>(const LanAddress&, const LanAddress&) = default;

private:
    std::array<std::uint32_t, 4> words_{};
    std::uint8_t bits_ = 0;
    Kind kind_ = Kind::ipv6;
};

/// Each search returns wire::nobody if there is no match.
class Directory {
public:
    /// The owner of the longest prefix that holds the address, among those of at most `most_bits`.
    [[nodiscard]] SubscriberId by_prefix(const wire::Address& address,
                                         unsigned most_bits = wire::Address::bits) const;
    /// A shorter way for an IPv4 address, as a number.
    [[nodiscard]] SubscriberId by_ipv4(std::uint32_t address) const {
        for (const Length& length : ipv4_lengths_) {
            if (const SubscriberId owner = ipv4_owners_.find(ipv4_key(address, length.bits))) return owner;
        }
        return wire::nobody;
    }
    [[nodiscard]] SubscriberId by_mac(wire::Mac mac) const { return owner_of(LanAddress{mac}); }
    /// Both tags come before the outer one alone.
    [[nodiscard]] SubscriberId by_vlan(wire::Circuit circuit) const;
    [[nodiscard]] SubscriberId owner_of(const LanAddress& address) const;

    [[nodiscard]] bool has_macs() const { return macs_ != 0; }
    [[nodiscard]] bool has_vlans() const { return vlans_ != 0; }
    // These fetch what by_prefix() and by_ipv4() will read first.
    void prefetch_for(const wire::Address& address) const;
    void prefetch_for_ipv4(std::uint32_t address) const {
        if (!ipv4_lengths_.empty()) ipv4_owners_.prefetch_key(ipv4_key(address, ipv4_lengths_.front().bits));
    }

    /// The address must have no owner.
    void insert(const LanAddress& address, SubscriberId owner);
    /// The address must have an owner.
    void erase(const LanAddress& address);

    /// The subscribers that may gain or lose a flow when one directory replaces the other.
    static queue::Handover handover_between(const Directory& before, const Directory& after);

private:
    /// How many prefixes there are of each length, the longest first.
    struct Length {
        unsigned bits;
        int prefixes;
    };

    /// A prefix's length above its first address. The length is out of 128, as in a wire::Prefix.
    static std::uint64_t ipv4_key(std::uint32_t address, unsigned bits) {
        const unsigned host_bits = wire::Address::bits - bits;
        return std::uint64_t{bits} << 32U | std::uint64_t{address} >> host_bits << host_bits;
    }
    static std::uint64_t ipv4_key(const LanAddress& address);

    /// Calls `visit(address, owner)` for each address that `other` lacks, or gives to another.
    template <typename Visit>
    void for_each_not_in(const Directory& other, Visit visit) const;
    [[nodiscard]] const std::vector<Length>& lengths_for(const wire::Address& address) const {
        return address.is_ipv4() ? ipv4_lengths_ : ipv6_lengths_;
    }
    /// Who gets the traffic of this address that nothing more exact takes, going by its own kind alone.
    [[nodiscard]] SubscriberId match_for(const LanAddress& address) const;
    void count(const LanAddress& address, int change);

    /// IPv4 has an index of its own, since its keys are shorter.
    SharedIndex<std::uint64_t, std::hash<std::uint64_t>, 4> ipv4_owners_;
    SharedIndex<LanAddress, LanAddress::Hash> other_owners_;
    std::vector<Length> ipv4_lengths_;
    std::vector<Length> ipv6_lengths_;
    int macs_ = 0;
    int vlans_ = 0;
};

}  // namespace cakewire::pipeline
