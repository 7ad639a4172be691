#include "frames.hpp"

#include <algorithm>

namespace cakewire::testing {
namespace {

Bytes pppoe_header(unsigned protocol, std::size_t payload_bytes, unsigned session = 1) {
    return Bytes{0x11, 0} + big_endian(session, 2) + big_endian(payload_bytes + 2, 2) +
           big_endian(protocol, 2);
}

}  // namespace

Bytes operator+(Bytes front, const Bytes& back) {
    front.insert(front.end(), back.begin(), back.end());
    return front;
}

Bytes big_endian(std::uint64_t value, unsigned size) {
    Bytes bytes;
    while (size-- > 0) bytes.push_back(static_cast<std::uint8_t>(value >> (8 * size)));
    return bytes;
}

unsigned ones_sum(const Bytes& bytes) {
    unsigned sum = 0;
    for (std::size_t at = 0; at < bytes.size(); ++at) {
        sum += at % 2 == 0 ? bytes[at] * 256U : bytes[at];
        sum = sum % 0x10000 + sum / 0x10000;
    }
    return sum;
}

Bytes timestamp_option(std::uint32_t value, std::uint32_t echo) {
    return Bytes{1, 1, 8, 10} + big_endian(value, 4) + big_endian(echo, 4);
}

Bytes sack_option(std::uint32_t start, std::uint32_t end) {
    return Bytes{1, 1, 5, 10} + big_endian(start, 4) + big_endian(end, 4);
}

Bytes Frame::transport_header(unsigned length) const {
    const Bytes source = big_endian(source_port_, 2);
    const Bytes destination = big_endian(destination_port_, 2);
    const Bytes ports = reversed_ ? destination + source : source + destination;
    if (protocol_ == 17) return ports + big_endian(length, 2) + Bytes(2);
    if (protocol_ != 6) return {};
    return ports + big_endian(sequence_, 4) + big_endian(ack_, 4) +
           big_endian((5 + tcp_options_.size() / 4) << 12U | flags_, 2) + Bytes{0xff, 0xff, 0, 0, 0, 0} +
           tcp_options_;
}

Bytes Frame::addresses() const {
    const Bytes prefix = ipv6_ ? Bytes{0x20, 0x01, 0x0d, 0xb8} + Bytes(8) : Bytes{};
    Bytes source = prefix + big_endian(0x0a000000 + source_, 4);
    Bytes destination = prefix + big_endian(0xc6120000 + destination_, 4);
    if (source_network_ != 0) std::ranges::copy(big_endian(source_network_, 2), source.begin());
    if (destination_network_ != 0)
        std::ranges::copy(big_endian(destination_network_, 2), destination.begin());
    return reversed_ ? destination + source : source + destination;
}

Bytes Frame::ip_packet() const {
    const std::size_t header_bytes = (ipv6_ ? 40 : 20) + ip_options_.size();
    const std::size_t total =
        std::max<std::size_t>(size_, header_bytes + transport_header(0).size() + payload_.size());
    Bytes body = transport_header(static_cast<unsigned>(total - header_bytes)) + payload_;
    body.resize(total - header_bytes);
    const unsigned traffic_class = dscp_ << 2U | ecn_;
    if (ipv6_) {
        constexpr unsigned flow_label = 0xabcde;
        return big_endian(6U << 28U | traffic_class << 20U | flow_label, 4) +
               big_endian(total > 0xffff ? 0 : total - 40, 2) +
               Bytes{ip_options_.empty() ? protocol_ : first_extension_} + big_endian(hops_, 1) +
               addresses() + ip_options_ + body;
    }
    const Bytes start = big_endian(0x40 + header_bytes / 4, 1) + big_endian(traffic_class, 1) +
                        big_endian(total, 2) + Bytes{0, 7} + big_endian(fragment_, 2) + big_endian(hops_, 1) +
                        Bytes{protocol_};
    const Bytes end = addresses() + ip_options_;
    return start + big_endian(~ones_sum(start + end), 2) + end + body;
}

Frame::operator Bytes() const {
    Bytes bytes = ip_packet();
    unsigned type = ether_type();
    for (const Layer layer : std::vector<Layer>{layers_.rbegin(), layers_.rend()}) {
        if (layer == Layer::mpls) {
            bytes = big_endian((16 + circuit_) << 12U | (type == 0x8847 ? 0x40 : 0x140), 4) + bytes;
            type = 0x8847;
        } else if (layer == Layer::pppoe) {
            const unsigned ip_protocol = ipv6_ ? 0x57 : 0x21;
            bytes = pppoe_header(type == 0x8847 ? 0x281 : ip_protocol, bytes.size(), circuit_) + bytes;
            type = 0x8864;
        } else {
            bytes = big_endian(circuit_, 2) + big_endian(type, 2) + bytes;
            const unsigned outer_type = layer == Layer::service_vlan ? 0x88a8 : 0x9100;
            type = layer == Layer::vlan ? 0x8100 : outer_type;
        }
    }
    bytes = ethernet(type, bytes);
    bytes.resize(std::max<std::size_t>(bytes.size(), padded_));
    return bytes;
}

Bytes ethernet(unsigned type, const Bytes& payload) {
    return Bytes{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1} + big_endian(type, 2) + payload;
}

Bytes arp() { return ethernet(0x0806, Bytes{0, 1, 8, 0, 6, 4, 0, 1} + Bytes(38)); }

Bytes lcp_echo() { return ethernet(0x8864, pppoe_header(0xc021, 8) + Bytes{9, 1, 0, 8} + Bytes(34)); }

Frame dhcp_request() {
    return udp().port(68).to_port(67).payload(Bytes{1, 1, 6} + Bytes(233) + Bytes{99, 130, 83, 99});
}

Frame igmp_report() {
    return Frame{2}.to_network(0xef01).hops(1).ip_options({0x94, 4, 0, 0}).payload(Bytes{0x16} + Bytes(7));
}

}  // namespace cakewire::testing
