// Builds frames for tests and benchmarks, as in udp().size(1500).dscp(46).inside({Layer::pppoe}).
// The builder shares no code with the parser, so that the mistakes of one do not hide the other's.
#pragma once

#include <cstdint>
#include <vector>

namespace cakewire::testing {

using Bytes = std::vector<std::uint8_t>;

enum class Layer { vlan, service_vlan, legacy_qinq, pppoe, mpls };

inline constexpr unsigned ect1 = 1;
inline constexpr unsigned ect0 = 2;

Bytes operator+(Bytes front, const Bytes& back);
Bytes big_endian(std::uint64_t value, unsigned size);
/// The ones' complement sum, which is 0xffff over anything that holds a right checksum.
unsigned ones_sum(const Bytes& bytes);

Bytes timestamp_option(std::uint32_t value, std::uint32_t echo = 0);
Bytes sack_option(std::uint32_t start, std::uint32_t end);

class Frame {
public:
    explicit Frame(std::uint8_t protocol) : protocol_{protocol} {}

    /// Sets the size of the IP packet.
    [[nodiscard]] Frame size(unsigned bytes) const { return with(&Frame::size_, bytes); }
    [[nodiscard]] Frame port(unsigned source) const { return with(&Frame::source_port_, source); }
    [[nodiscard]] Frame to_port(unsigned destination) const {
        return with(&Frame::destination_port_, destination);
    }
    [[nodiscard]] Frame from(unsigned host) const { return with(&Frame::source_, host); }
    [[nodiscard]] Frame to(unsigned host) const { return with(&Frame::destination_, host); }
    [[nodiscard]] Frame dscp(unsigned value) const { return with(&Frame::dscp_, value); }
    [[nodiscard]] Frame ecn(unsigned value) const { return with(&Frame::ecn_, value); }
    [[nodiscard]] Frame ipv6(bool on = true) const { return with(&Frame::ipv6_, on); }
    [[nodiscard]] Frame inside(std::vector<Layer> layers) const {
        return with(&Frame::layers_, std::move(layers));
    }
    /// The VLAN, PPPoE session or MPLS label of each layer.
    [[nodiscard]] Frame circuit(unsigned number) const { return with(&Frame::circuit_, number); }
    [[nodiscard]] Frame hops(unsigned limit) const { return with(&Frame::hops_, limit); }
    /// The first 16 bits of the source address, and of the destination.
    [[nodiscard]] Frame from_network(unsigned bits) const { return with(&Frame::source_network_, bits); }
    [[nodiscard]] Frame to_network(unsigned bits) const { return with(&Frame::destination_network_, bits); }
    /// IPv4 options, or IPv6 extension headers of which the first has this type.
    [[nodiscard]] Frame ip_options(Bytes bytes, std::uint8_t first = 0) const {
        return with(&Frame::ip_options_, std::move(bytes)).with(&Frame::first_extension_, first);
    }
    /// IPv4's flags and offset.
    [[nodiscard]] Frame fragment(unsigned field) const { return with(&Frame::fragment_, field); }
    [[nodiscard]] Frame sequence(std::uint32_t value) const { return with(&Frame::sequence_, value); }
    [[nodiscard]] Frame ack(std::uint32_t value) const { return with(&Frame::ack_, value); }
    [[nodiscard]] Frame flags(unsigned value) const { return with(&Frame::flags_, value); }
    [[nodiscard]] Frame options(Bytes bytes) const { return with(&Frame::tcp_options_, std::move(bytes)); }
    /// The first bytes after the transport header.
    [[nodiscard]] Frame payload(Bytes bytes) const { return with(&Frame::payload_, std::move(bytes)); }
    [[nodiscard]] Frame padded_to(unsigned frame_bytes) const { return with(&Frame::padded_, frame_bytes); }
    /// The same flow, the other way.
    [[nodiscard]] Frame reversed() const { return with(&Frame::reversed_, !reversed_); }

    [[nodiscard]] Bytes ip_packet() const;
    [[nodiscard]] unsigned ether_type() const { return ipv6_ ? 0x86dd : 0x0800; }
    operator Bytes() const;  // NOLINT(google-explicit-constructor): a frame stands wherever bytes do

private:
    template <typename Value>
    [[nodiscard]] Frame with(Value Frame::*member, Value value) const {
        Frame changed = *this;
        changed.*member = std::move(value);
        return changed;
    }

    [[nodiscard]] Bytes transport_header(unsigned length) const;
    [[nodiscard]] Bytes addresses() const;

    std::uint8_t protocol_;
    std::uint8_t first_extension_ = 0;
    bool ipv6_ = false;
    bool reversed_ = false;
    unsigned size_ = 0;
    unsigned source_ = 1;
    unsigned destination_ = 1;
    unsigned source_port_ = 1000;
    unsigned destination_port_ = 5001;
    unsigned source_network_ = 0;
    unsigned destination_network_ = 0;
    unsigned circuit_ = 7;
    unsigned hops_ = 64;
    unsigned dscp_ = 0;
    unsigned ecn_ = 0;
    unsigned fragment_ = 0x4000;
    unsigned flags_ = 0x10;
    unsigned padded_ = 0;
    std::uint32_t sequence_ = 1;
    std::uint32_t ack_ = 1;
    std::vector<Layer> layers_;
    Bytes ip_options_;
    Bytes tcp_options_;
    Bytes payload_;
};

inline Frame udp() { return Frame{17}; }
inline Frame tcp() { return Frame{6}; }

Bytes ethernet(unsigned type, const Bytes& payload);
Bytes arp();
Bytes lcp_echo();
Frame dhcp_request();
Frame igmp_report();

}  // namespace cakewire::testing
