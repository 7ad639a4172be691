#include "cakewire/sense/announcement.hpp"

#include "cakewire/sense/host_name.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::sense {
namespace {

using Bytes = std::span<const std::uint8_t>;

constexpr std::size_t longest_label_bytes = 63;

/// Up to `count` bytes from `offset` on, and none if that is beyond the end.
Bytes part_of(Bytes bytes, std::size_t offset, std::size_t count = std::dynamic_extent) {
    const Bytes rest = bytes.subspan(std::min(offset, bytes.size()));
    return rest.first(std::min(count, rest.size()));
}

/// Empty for a placeholder. Windows ends its name with a zero byte, and writes it in its own code page.
std::string as_host_name(Bytes bytes) {
    const std::string written{bytes.begin(), std::ranges::find(bytes, 0)};
    const std::string printable = text::with_spaces_for_controls(text::decode_text(written));
    const std::string_view name = text::trimmed(text::shortened(printable, longest_label_bytes));
    return kind_of_name(name) == NameKind::placeholder ? "" : std::string{name};
}

Bytes first_label(Bytes name) { return name.empty() ? name : part_of(name, 1, name[0]); }

// RFC 4702, section 2.
Bytes host_in_client_fqdn(Bytes option) {
    constexpr std::size_t name_field = 3;
    constexpr unsigned is_in_wire_format = 0x04;
    const Bytes name = part_of(option, name_field);
    if (!name.empty() && (option[0] & is_in_wire_format) != 0) return first_label(name);
    return {name.begin(), std::ranges::find(name, '.')};
}

// RFC 2132, section 2.
Bytes dhcp_option(Bytes options, std::uint8_t wanted) {
    constexpr std::uint8_t pad = 0;
    constexpr std::uint8_t end = 255;
    while (options.size() >= 2 && options[0] != end) {
        if (options[0] == wanted) return part_of(options, 2, options[1]);
        options = part_of(options, options[0] == pad ? 1U : 2U + options[1]);
    }
    return {};
}

// RFC 2131, section 2.
std::vector<Announcement> read_dhcp(Bytes message, Direction going) {
    constexpr std::size_t hardware_length_field = 2;
    constexpr std::size_t client_address_field = 12;
    constexpr std::size_t granted_address_field = 16;
    constexpr std::size_t hardware_address_field = 28;
    constexpr std::size_t options_field = 240;
    constexpr std::uint8_t host_name_option = 12;
    constexpr std::uint8_t type_option = 53;
    constexpr std::uint8_t client_fqdn_option = 81;
    constexpr std::uint8_t from_client = 1;
    constexpr std::uint8_t ack = 5;
    constexpr std::uint8_t mac_bytes = 6;

    if (message.size() < options_field || message[hardware_length_field] != mac_bytes) return {};
    const Bytes options = message.subspan(options_field);
    const Bytes type = dhcp_option(options, type_option);
    const bool is_request = message[0] == from_client;
    if (is_request ? going != Direction::up : type.empty() || type[0] != ack) return {};

    Announcement found{Announcement::Source::dhcp, wire::Mac::at(&message[hardware_address_field])};
    const auto address = wire::Address::from_bytes(message.subspan(
        is_request ? client_address_field : granted_address_field, wire::ipv4::address_bytes));
    if (address.names_one_host()) found.address = address;
    found.name = as_host_name(dhcp_option(options, host_name_option));
    if (found.name.empty())
        found.name = as_host_name(host_in_client_fqdn(dhcp_option(options, client_fqdn_option)));
    found.is_lease = !is_request;
    if (found.mac->is_group()) return {};
    return {found};
}

// RFC 8415, sections 8 and 21.1, and RFC 4704, section 4.
std::vector<Announcement> read_dhcpv6(Bytes message, const wire::Address& source) {
    constexpr std::size_t header_bytes = 4;
    constexpr std::uint16_t client_fqdn_option = 39;
    constexpr std::array<std::uint8_t, 4> solicit_request_renew_rebind{1, 3, 5, 6};
    if (message.empty() || std::ranges::count(solicit_request_renew_rebind, message[0]) == 0) return {};
    for (Bytes options = part_of(message, header_bytes); options.size() >= header_bytes;) {
        const Bytes value = part_of(options, header_bytes, wire::load16(&options[2]));
        if (wire::load16(options.data()) == client_fqdn_option)
            return {{Announcement::Source::dhcp, {}, source, as_host_name(first_label(part_of(value, 1)))}};
        options = options.subspan(header_bytes + value.size());
    }
    return {};
}

struct DnsName {
    std::vector<Bytes> labels;
    std::size_t end = 0;  ///< of the name, where it is written
};

// RFC 1035, section 4.1.4. The bound on the steps ends a loop of pointers.
std::optional<DnsName> dns_name_at(Bytes message, std::size_t at) {
    constexpr unsigned pointer_bits = 0xc0;
    constexpr unsigned offset_bits = 0x3fff;
    constexpr int most_steps = 64;
    DnsName name;
    for (int step = 0; step < most_steps && at + 1 < message.size(); ++step) {
        const bool is_pointer = (message[at] & pointer_bits) == pointer_bits;
        if (name.end == 0 && (is_pointer || message[at] == 0)) name.end = at + (is_pointer ? 2 : 1);
        if (message[at] == 0) return name;
        if (is_pointer) {
            at = wire::load16(&message[at]) & offset_bits;
        } else {
            name.labels.push_back(first_label(message.subspan(at)));
            at += 1U + message[at];
        }
    }
    return std::nullopt;
}

/// Empty unless it is HOST.local.
std::string host_in(const DnsName& name) {
    if (name.labels.size() != 2) return "";
    const std::string domain{name.labels[1].begin(), name.labels[1].end()};
    return text::lower_case(domain) == "local" ? as_host_name(name.labels[0]) : "";
}

// RFC 6762, sections 6 and 10.1, and RFC 1035, section 4.1. A query's records are only what its sender has
// heard.
std::vector<Announcement> read_mdns(Bytes message, const wire::Address& sender) {
    constexpr std::size_t header_bytes = 12;
    constexpr std::size_t flags_field = 2;
    constexpr std::size_t questions_field = 4;
    constexpr unsigned is_response = 0x80;
    constexpr std::size_t type_and_class_bytes = 4;
    constexpr std::size_t length_field = 8;
    constexpr std::size_t data_field = 10;
    constexpr std::uint16_t a_record = 1;
    constexpr std::uint16_t aaaa_record = 28;
    constexpr std::size_t most_addresses_of_others = 8;

    if (message.size() < header_bytes || (message[flags_field] & is_response) == 0) return {};
    std::vector<Announcement> found;
    bool has_named_sender = false;
    unsigned questions = wire::load16(&message[questions_field]);
    std::size_t at = header_bytes;
    while (const std::optional<DnsName> name = dns_name_at(message, at)) {
        if (questions != 0) {
            --questions;
            at = name->end + type_and_class_bytes;
            continue;
        }
        const Bytes record = part_of(message, name->end);
        if (record.size() < data_field) break;
        const Bytes data = part_of(record, data_field, wire::load16(&record[length_field]));
        at = name->end + data_field + data.size();
        const std::uint16_t type = wire::load16(record.data());
        const bool is_address = (type == a_record && data.size() == wire::ipv4::address_bytes) ||
                                (type == aaaa_record && data.size() == wire::ipv6::address_bytes);
        const bool is_goodbye = wire::load32(&record[type_and_class_bytes]) == 0;
        if (!is_address || is_goodbye) continue;
        const auto address = wire::Address::from_bytes(data);
        if (address == sender && !has_named_sender) {
            has_named_sender = true;
            found.push_back({Announcement::Source::mdns, {}, address, host_in(*name)});
        } else if (found.size() < most_addresses_of_others) {
            found.push_back({Announcement::Source::hearsay, {}, address, host_in(*name)});
        }
    }
    std::erase_if(found, [](const Announcement& one) { return one.name.empty(); });
    return found;
}

}  // namespace

NamingMessage NamingMessage::of(const wire::Packet& packet) {
    NamingMessage message{.protocol = Protocol::mdns, .source = wire::FlowKey::of(packet).source};
    if (packet.kind == wire::Kind::dhcp)
        message.protocol = packet.network == wire::Network::ipv4 ? Protocol::dhcp : Protocol::dhcpv6;
    const Bytes frame{packet.frame, packet.network_offset + packet.network_length()};
    const Bytes payload =
        part_of(frame, packet.transport_offset + wire::udp_header_bytes, message.bytes.size());
    message.size = payload.size();
    std::ranges::copy(payload, message.bytes.begin());
    return message;
}

std::vector<Announcement> read_announcements(const NamingMessage& message, Direction going) {
    const Bytes bytes{message.bytes.data(), message.size};
    if (message.protocol == NamingMessage::Protocol::dhcp) return read_dhcp(bytes, going);
    if (going == Direction::down) return {};
    if (message.protocol == NamingMessage::Protocol::dhcpv6) return read_dhcpv6(bytes, message.source);
    return read_mdns(bytes, message.source);
}

}  // namespace cakewire::sense
