#include "cakewire/pipeline/directory.hpp"

namespace cakewire::pipeline {

LanAddress::LanAddress(const wire::Address& address, unsigned bits)
    : bits_{static_cast<std::uint8_t>(bits)}, kind_{address.is_ipv4() ? Kind::ipv4 : Kind::ipv6} {
    const Uint128 kept = bits == 0 ? 0 : address.number() & ~Uint128{0} << (wire::Address::bits - bits);
    for (unsigned word = 0; word < words_.size(); ++word)
        words_[word] = static_cast<std::uint32_t>(kept >> (96 - 32 * word));
}

LanAddress::LanAddress(wire::Mac mac)
    : words_{static_cast<std::uint32_t>(mac.number >> 32U), static_cast<std::uint32_t>(mac.number)},
      kind_{Kind::mac} {}

LanAddress::LanAddress(wire::Circuit circuit) : words_{circuit.vlan, circuit.inner_vlan}, kind_{Kind::vlan} {}

// The keys need not be secret: only the link's owner chooses what the table holds.
std::size_t LanAddress::Hash::operator()(const LanAddress& address) const {
    const auto& words = address.words_;
    const std::uint64_t upper = mix_bits((std::uint64_t{words[0]} << 32U | words[1]) + address.bits_);
    return mix_bits(upper ^ (std::uint64_t{words[2]} << 32U | words[3]));
}

wire::Prefix LanAddress::prefix() const {
    wire::Prefix prefix{{}, bits_};
    for (std::size_t word = 0; word < words_.size(); ++word)
        wire::store32(&prefix.start.bytes[word * sizeof words_[word]], words_[word]);
    return prefix;
}

std::string LanAddress::to_string() const {
    if (kind_ == Kind::mac) return mac().to_string();
    if (kind_ != Kind::vlan) return prefix().to_string();
    const wire::Circuit tags = circuit();
    return "vlan " + std::to_string(tags.vlan) +
           (tags.inner_vlan == 0 ? "" : "." + std::to_string(tags.inner_vlan));
}

SubscriberId Directory::by_prefix(const wire::Address& address, unsigned most_bits) const {
    for (const Length& length : lengths_for(address)) {
        if (length.bits > most_bits) continue;
        if (const SubscriberId owner = owner_of({address, length.bits})) return owner;
    }
    return wire::nobody;
}

void Directory::prefetch_for(const wire::Address& address) const {
    const std::vector<Length>& lengths = lengths_for(address);
    if (!lengths.empty()) owners_.prefetch_key({address, lengths.front().bits});
}

SubscriberId Directory::by_vlan(wire::Circuit circuit) const {
    const SubscriberId owner = owner_of(LanAddress{circuit});
    if (owner != wire::nobody || circuit.inner_vlan == 0) return owner;
    return owner_of(LanAddress{wire::Circuit{circuit.vlan}});
}

void Directory::insert(const LanAddress& address, SubscriberId owner) {
    owners_.insert(address, owner);
    count(address, 1);
}

void Directory::erase(const LanAddress& address) {
    owners_.erase(address);
    count(address, -1);
}

void Directory::count(const LanAddress& address, int change) {
    if (address.kind() == LanAddress::Kind::mac) macs_ += change;
    if (address.kind() == LanAddress::Kind::vlan) vlans_ += change;
    if (address.kind() >= LanAddress::Kind::mac) return;
    std::vector<Length>& lengths = address.kind() == LanAddress::Kind::ipv4 ? ipv4_lengths_ : ipv6_lengths_;
    const unsigned bits = address.prefix().bits;
    auto length = std::ranges::lower_bound(lengths, bits, std::greater{}, &Length::bits);
    if (length == lengths.end() || length->bits != bits) length = lengths.insert(length, {bits, 0});
    length->prefixes += change;
    if (length->prefixes == 0) lengths.erase(length);
}

SubscriberId Directory::match_for(const LanAddress& address) const {
    if (address.kind() == LanAddress::Kind::mac) return owner_of(address);
    if (address.kind() == LanAddress::Kind::vlan) return by_vlan(address.circuit());
    const wire::Prefix prefix = address.prefix();
    return by_prefix(prefix.start, prefix.bits);
}

queue::Handover Directory::handover_between(const Directory& before, const Directory& after) {
    using Kind = LanAddress::Kind;
    queue::Handover handover;
    // Traffic that an address's own kind does not match goes to a later kind, and there it could be anyone's.
    Kind first_unmatched = Kind::vlan;
    const auto note_change = [&](const LanAddress& address, SubscriberId /*owner*/) {
        for (const Directory* directory : {&before, &after}) {
            if (const SubscriberId match = directory->match_for(address)) {
                handover.subscribers.push_back(match);
            } else {
                handover.includes_others = true;
                first_unmatched = std::min(first_unmatched, address.kind());
            }
        }
    };
    before.owners_.for_each_not_in(after.owners_, note_change);
    after.owners_.for_each_not_in(before.owners_, note_change);

    const bool concerns_macs = first_unmatched < Kind::mac && after.has_macs();
    const bool concerns_vlans = first_unmatched < Kind::vlan && after.has_vlans();
    if (!concerns_macs && !concerns_vlans) return handover;
    after.owners_.for_each_not_in({}, [&](const LanAddress& address, SubscriberId owner) {
        if (address.kind() >= Kind::mac && address.kind() > first_unmatched)
            handover.subscribers.push_back(owner);
    });
    return handover;
}

}  // namespace cakewire::pipeline
