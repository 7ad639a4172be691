// MPLS does not name its payload, and a MAC address can start like an IP header or a control word. Marking a
// misread frame would damage it, so each reading must be borne out by a checksum, a length or an EtherType.
#include "mpls.hpp"

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/parser.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;
using ip_reader::Wrapping;

bool is_sound_ipv4(Cursor at) {
    if (!at.has(ipv4_header_bytes) || ip_version(at.here()) != 4) return false;
    const unsigned header_bytes = ipv4::header_length(at.here());
    return at.has(header_bytes) && checksum({at.here(), header_bytes}) == 0;
}

bool is_ipv6_up_to(Cursor at, std::uint32_t end) {
    constexpr std::uint32_t longest_trailer = 8;
    return at.has(ipv4_header_bytes) && ip_version(at.here()) == 6 &&
           end - at.offset - ipv6_header_bytes - load16(at.here() + ipv6::payload_length) <= longest_trailer;
}

enum class Evidence : std::uint8_t { none, known_type, sound_payload };

Evidence evidence_of_frame(Cursor at) {
    constexpr std::uint16_t pppoe_version_and_code = 0x1100;
    if (!at.has(ethernet_header_bytes)) return Evidence::none;
    std::uint16_t type = load16(at.here() + ethernet::type);
    const bool is_tagged = ether_type::is_tag(type);
    at.offset += ethernet_header_bytes;
    while (ether_type::is_tag(type) && at.has(vlan_tag_bytes) && at.offset < Parser::deepest_network_offset) {
        type = load16(at.here() + vlan_tag::inner_type);
        at.offset += vlan_tag_bytes;
    }
    const bool is_sound =
        at.has(2) && ((type == ether_type::ipv4 && is_sound_ipv4(at)) ||
                      (type == ether_type::ipv6 && ip_version(at.here()) == 6) ||
                      (type == ether_type::pppoe_session && load16(at.here()) == pppoe_version_and_code));
    if (is_sound) return Evidence::sound_payload;
    const bool is_known = is_tagged || type == ether_type::arp || type == ether_type::pppoe_discovery ||
                          type == ether_type::mpls;
    return is_known ? Evidence::known_type : Evidence::none;
}

// RFC 4385, section 3: a control word starts with four zero bits, has two bits that mark a fragment, and ends
// with a sequence number, or with zero.
Payload guess_payload(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint32_t word_bytes = 4;
    constexpr std::uint32_t zero_in_a_whole_frame = 0xf0c0'0000;
    constexpr std::uint32_t sequence_mask = 0xffff;
    if (is_sound_ipv4(at)) return {ether_type::ipv4, at.offset, wrapping};
    if (!at.has(ethernet_header_bytes)) return {ether_type::mpls, at.offset, wrapping};

    const std::uint32_t word = load32(at.here());
    const Evidence bare = evidence_of_frame(at);
    const Evidence after_word =
        (word & zero_in_a_whole_frame) == 0 ? evidence_of_frame(at.after(word_bytes)) : Evidence::none;
    // A bare frame with a tag also reads as an untagged one after a control word, so it wins a tie.
    if (word == 0 || after_word > bare) {
        return {.type = ether_type::ethernet,
                .offset = at.offset + word_bytes,
                .wrapping = wrapping,
                .is_numbered = (word & sequence_mask) != 0,
                .control_word_bytes = word_bytes};
    }
    if (bare != Evidence::sound_payload && is_ipv6_up_to(at, end))
        return {ether_type::ipv6, at.offset, wrapping};
    return {bare == Evidence::none ? ether_type::mpls : ether_type::ethernet, at.offset, wrapping};
}

}  // namespace

// RFC 3032, 2.1: an entry has its label in the top 20 bits, and a bit that marks the bottom of the stack.
Payload unwrap_mpls(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint32_t entry_bytes = 4;
    constexpr unsigned label_shift = 12;
    constexpr std::uint32_t bottom_bit = 0x100;
    // This lies above every VLAN ID and PPPoE session, so that label 7 differs from both.
    constexpr std::uint32_t first_label_layer = 1U << 20U;
    const std::uint32_t stack = at.offset;
    while (at.has(entry_bytes) && at.offset < Parser::deepest_network_offset) {
        const std::uint32_t entry = load32(at.here());
        wrapping.add(first_label_layer + (entry >> label_shift));
        at.offset += entry_bytes;
        if ((entry & bottom_bit) != 0) return guess_payload(at, wrapping, end);
    }
    return {ether_type::mpls, stack, wrapping};
}

}  // namespace cakewire::wire
