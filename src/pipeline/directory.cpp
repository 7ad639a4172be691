#include "cakewire/pipeline/directory.hpp"

namespace cakewire::pipeline {

LanAddress::LanAddress(const wire::Address& address, unsigned bits)
    : bits_{static_cast<std::uint8_t>(bits)}, kind_{address.is_ipv4() ? Kind::ipv4 : Kind::ipv6} {
    constexpr int word_bits = 32;
    for (std::size_t word = 0; word < words_.size(); ++word) {
        const int kept =
            std::clamp(static_cast<int>(bits) - static_cast<int>(word) * word_bits, 0, word_bits);
        const auto mask =
            static_cast<std::uint32_t>(~std::uint64_t{0} << static_cast<unsigned>(word_bits - kept));
        words_[word] = wire::load32(&address.bytes[word * sizeof mask]) & mask;
    }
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

std::uint64_t Directory::ipv4_key(const LanAddress& address) {
    return ipv4_key(address.ipv4(), address.bits());
}

SubscriberId Directory::owner_of(const LanAddress& address) const {
    if (address.kind() == LanAddress::Kind::ipv4) return ipv4_owners_.find(ipv4_key(address));
    return other_owners_.find(address);
}

SubscriberId Directory::by_prefix(const wire::Address& address, unsigned most_bits) const {
    for (const Length& length : lengths_for(address)) {
        if (length.bits > most_bits) continue;
        if (const SubscriberId owner = owner_of({address, length.bits})) return owner;
    }
    return wire::nobody;
}

void Directory::prefetch_for(const wire::Address& address) const {
    if (address.is_ipv4()) {
        prefetch_for_ipv4(LanAddress{address, wire::Address::bits}.ipv4());
    } else if (!ipv6_lengths_.empty()) {
        other_owners_.prefetch_key({address, ipv6_lengths_.front().bits});
    }
}

SubscriberId Directory::by_vlan(wire::Circuit circuit) const {
    const SubscriberId owner = owner_of(LanAddress{circuit});
    if (owner != wire::nobody || circuit.inner_vlan == 0) return owner;
    return owner_of(LanAddress{wire::Circuit{circuit.vlan}});
}

void Directory::insert(const LanAddress& address, SubscriberId owner) {
    if (address.kind() == LanAddress::Kind::ipv4) {
        ipv4_owners_.insert(ipv4_key(address), owner);
    } else {
        other_owners_.insert(address, owner);
    }
    count(address, 1);
}

void Directory::erase(const LanAddress& address) {
    if (address.kind() == LanAddress::Kind::ipv4) {
        ipv4_owners_.erase(ipv4_key(address));
    } else {
        other_owners_.erase(address);
    }
    count(address, -1);
}

void Directory::count(const LanAddress& address, int change) {
    if (address.kind() == LanAddress::Kind::mac) macs_ += change;
    if (address.kind() == LanAddress::Kind::vlan) vlans_ += change;
    if (address.kind() >= LanAddress::Kind::mac) return;
    std::vector<Length>& lengths = address.kind() == LanAddress::Kind::ipv4 ? ipv4_lengths_ : ipv6_lengths_;
    const unsigned bits = address.bits();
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

template <typename Visit>
void Directory::for_each_not_in(const Directory& other, Visit visit) const {
    ipv4_owners_.for_each_not_in(other.ipv4_owners_, [&](std::uint64_t key, SubscriberId owner) {
        std::array<std::uint8_t, wire::ipv4::address_bytes> start{};
        wire::store32(start.data(), static_cast<std::uint32_t>(key));
        visit(LanAddress{wire::Address::from_bytes(start), static_cast<unsigned>(key >> 32U)}, owner);
    });
    other_owners_.for_each_not_in(other.other_owners_, visit);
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
    before.for_each_not_in(after, note_change);
    after.for_each_not_in(before, note_change);

    const bool concerns_macs = first_unmatched < Kind::mac && after.has_macs();
    const bool concerns_vlans = first_unmatched < Kind::vlan && after.has_vlans();
    if (!concerns_macs && !concerns_vlans) return handover;
    after.other_owners_.for_each_not_in({}, [&](const LanAddress& address, SubscriberId owner) {
        if (address.kind() >= Kind::mac && address.kind() > first_unmatched)
            handover.subscribers.push_back(owner);
    });
    return handover;
}

}  // namespace cakewire::pipeline
