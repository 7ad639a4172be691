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
    [[nodiscard]] SubscriberId by_mac(wire::Mac mac) const { return owner_of(LanAddress{mac}); }
    /// Both tags come before the outer one alone.
    [[nodiscard]] SubscriberId by_vlan(wire::Circuit circuit) const;
    [[nodiscard]] SubscriberId owner_of(const LanAddress& address) const { return owners_.find(address); }

    [[nodiscard]] bool has_macs() const { return macs_ != 0; }
    [[nodiscard]] bool has_vlans() const { return vlans_ != 0; }
    /// Fetches what by_prefix() will read first.
    void prefetch_for(const wire::Address& address) const;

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

    [[nodiscard]] const std::vector<Length>& lengths_for(const wire::Address& address) const {
        return address.is_ipv4() ? ipv4_lengths_ : ipv6_lengths_;
    }
    /// Who gets the traffic of this address that nothing more exact takes, going by its own kind alone.
    [[nodiscard]] SubscriberId match_for(const LanAddress& address) const;
    void count(const LanAddress& address, int change);

    SharedIndex<LanAddress, LanAddress::Hash> owners_;
    std::vector<Length> ipv4_lengths_;
    std::vector<Length> ipv6_lengths_;
    int macs_ = 0;
    int vlans_ = 0;
};

}  // namespace cakewire::pipeline
