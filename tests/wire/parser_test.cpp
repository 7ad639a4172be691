#include <set>

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/rewrite.hpp"
#include "cakewire/wire/segmenter.hpp"
#include "cakewire/wire/tcp.hpp"
#include "support/parsed.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

std::vector<std::vector<Layer>> wrappings() {
    using enum Layer;
    return {{},
            {vlan},
            {service_vlan, vlan},
            {legacy_qinq, vlan, vlan},
            {pppoe},
            {service_vlan, vlan, pppoe},
            {mpls},
            {vlan, mpls, mpls, mpls},
            {vlan, pppoe, mpls}};
}

std::vector<Bytes> segments_of(const Bytes& frame, std::optional<std::uint32_t> mtu) {
    const Parsed whole{frame};
    const auto aggregate = wire::Segmenter::of(whole, whole.bytes, mtu);
    std::vector<Bytes> segments(aggregate ? aggregate->count() : 0);
    for (std::uint32_t index = 0; index < segments.size(); ++index) aggregate->write(index, segments[index]);
    return segments;
}

unsigned tcp_sum(const Parsed& packet) {
    const auto addresses = wire::address_bytes(packet);
    const Bytes segment{packet.bytes.begin() + packet.transport_offset, packet.bytes.end()};
    return ones_sum(Bytes{addresses.begin(), addresses.end()} + Bytes{0, 6} + big_endian(segment.size(), 2) +
                    segment);
}

}  // namespace

TEST(Parser, FindsThePacketInsideEveryWrapping) {
    for (const bool ipv6 : {false, true}) {
        const Frame frame = udp().ipv6(ipv6).size(200).dscp(46).ecn(ect0);
        for (const auto& layers : wrappings()) {
            const Parsed packet{frame.inside(layers)};
            EXPECT_TRUE(wire::FlowKey::of(Parsed{frame}).matches(packet));
            EXPECT_EQ(packet.network_length(), 200);
            EXPECT_EQ(packet.arriving_class, wire::traffic_class(46, wire::Ecn::ect0));
        }
    }
}

TEST(Parser, TheSameAddressesOnAnotherCircuitAreAnotherFlow) {
    std::set<std::uint32_t> hashes;
    for (const auto& layers : std::vector<std::vector<Layer>>{{Layer::vlan},
                                                              {Layer::service_vlan, Layer::vlan},
                                                              {Layer::pppoe},
                                                              {Layer::vlan, Layer::pppoe},
                                                              {Layer::mpls}}) {
        for (const unsigned circuit : {7U, 8U})
            hashes.insert(Parsed{udp().inside(layers).circuit(circuit)}.flow_hash);
    }
    hashes.insert(Parsed{udp()}.flow_hash);
    EXPECT_THAT(hashes, SizeIs(11));
    EXPECT_EQ(
        wire::FlowKey::of(Parsed{udp().inside({Layer::service_vlan, Layer::vlan, Layer::pppoe})}).circuit,
        (wire::Circuit{7, 7, 7}));
}

TEST(Parser, ATagsPriorityIsNoPartOfTheFlow) {
    const Frame tagged = udp().inside({Layer::vlan});
    EXPECT_EQ(Parsed{tagged.circuit(0xb007)}.flow_hash, Parsed{tagged.circuit(7)}.flow_hash);
    EXPECT_EQ(Parsed{tagged.circuit(0xa000)}.flow_hash, Parsed{udp()}.flow_hash);
}

TEST(Parser, EachPartOfTheFlowChangesTheHash) {
    for (const Frame& base : {udp(), udp().ipv6()}) {
        for (const Frame& other :
             {base.from(2), base.to(2), base.port(2), base.to_port(2), base.reversed()}) {
            EXPECT_NE(Parsed{other}.flow_hash, Parsed{base}.flow_hash);
        }
    }
    EXPECT_NE(Parsed{tcp()}.flow_hash, Parsed{udp()}.flow_hash);
}

TEST(Parser, FindsThePortsBehindOptionsAndExtensionHeaders) {
    const Bytes hop_then_routing_then_authentication =
        Bytes{43, 0} + Bytes(6) + Bytes{51, 1} + Bytes(14) + Bytes{17, 2} + Bytes(14);
    EXPECT_EQ(Parsed{udp().ip_options({1, 1, 1, 1})}.flow_hash, Parsed{udp()}.flow_hash);
    EXPECT_EQ(Parsed{udp().ipv6().ip_options(hop_then_routing_then_authentication)}.flow_hash,
              Parsed{udp().ipv6()}.flow_hash);
}

TEST(Parser, AllFragmentsShareAHash) {
    EXPECT_EQ(Parsed{udp().fragment(0x2000).port(1)}.flow_hash,
              Parsed{udp().fragment(185).port(2)}.flow_hash);
    const Frame first = udp().ipv6().ip_options({17, 0, 0, 1, 0, 0, 0, 9}, 44).port(1);
    const Frame last = udp().ipv6().ip_options({17, 0, 5, 0xc8, 0, 0, 0, 9}, 44).port(2);
    EXPECT_EQ(Parsed{first}.flow_hash, Parsed{last}.flow_hash);
}

TEST(Parser, APseudowireThatStartsLikeIpIsNotIp) {
    for (const std::uint8_t first : Bytes{0x45, 0x60}) {
        EXPECT_FALSE(
            Parsed{ethernet(0x8847, Bytes{0, 1, 1, 64, first, 0, 0, 40, 0, 0} + Bytes(100, 1))}.is_ip());
    }
}

TEST(Parser, ACutFrameIsNeverReadPastItsEnd) {
    for (const auto& layers : wrappings()) {
        for (const Bytes& whole : std::vector<Bytes>{tcp().options(timestamp_option(1)).inside(layers),
                                                     tcp().ipv6().inside(layers)}) {
            for (auto end = whole.begin(); end != whole.end(); ++end)
                EXPECT_FALSE(Parsed(Bytes{whole.begin(), end}).is_ip());
        }
    }
}

TEST(Parser, KnowsLinkUpkeep) {
    using enum wire::Kind;
    const Frame icmpv6 = Frame{58}.ipv6().size(80);
    const Frame mld = icmpv6.ip_options({58, 0, 5, 2, 0, 0, 1, 0}).to_network(0xff02).hops(1);
    const std::vector<std::pair<Bytes, wire::Kind>> upkeep{
        {testing::arp(), arp},
        {lcp_echo(), ppp_control},
        {ethernet(0x8863, Bytes(46)), pppoe_discovery},
        {ethernet(0x8809, Bytes(110)), lacp},
        {ethernet(0x88cc, Bytes(46)), lldp},
        {ethernet(0x888e, Bytes(46)), eapol},
        {ethernet(38, Bytes{0x42, 0x42, 3} + Bytes(43)), spanning_tree},
        {ethernet(0x8100, Bytes{0, 7, 0x88, 0x64, 0x11, 0, 0, 1, 0, 6, 0x80, 0x21, 1, 1, 0, 4}), ppp_control},
        {dhcp_request(), dhcp},
        {dhcp_request().reversed().inside({Layer::vlan}), dhcp},
        {udp().ipv6().from_network(0xfe80).port(546).to_port(547).inside({Layer::pppoe}), dhcp},
        {icmpv6.payload({135}).hops(255), neighbour_discovery},
        {igmp_report(), group_membership},
        {mld.payload({130}), group_membership},
        {mld.payload({143}), group_membership},
        {Frame{112}.size(40).hops(255), vrrp},
        {Frame{112}.ipv6().size(64).hops(255), vrrp}};
    for (const auto& [frame, kind] : upkeep)
        EXPECT_EQ(Parsed{frame}.kind, kind) << ::testing::PrintToString(frame);
}

TEST(Parser, RoutingIsUpkeepOnlyBetweenNeighbours) {
    using enum wire::Kind;
    const std::vector<std::pair<Frame, wire::Kind>> routing{
        {Frame{89}.size(80), ospf},      {udp().to_port(3784), bfd},         {udp().to_port(3785), bfd},
        {udp().to_port(4784), bfd},      {udp().to_port(6784), bfd},         {udp().to_port(646), ldp},
        {testing::tcp().port(646), ldp}, {testing::tcp().to_port(179), bgp}, {testing::tcp().port(179), bgp}};
    for (const auto& [frame, kind] : routing) {
        for (const Frame& form : {frame, frame.ipv6(), frame.inside({Layer::vlan})}) {
            for (const unsigned hops : {1U, 255U}) EXPECT_EQ(Parsed{form.hops(hops)}.kind, kind);
            for (const unsigned hops : {0U, 2U, 64U, 254U})
                EXPECT_FALSE(is_upkeep(Parsed{form.hops(hops)}.kind));
        }
    }
    EXPECT_EQ(Parsed{testing::tcp().hops(1)}.kind, pure_ack);
    for (const unsigned type : {1497U, 0x8870U})
        EXPECT_EQ(Parsed{ethernet(type, Bytes{0xfe, 0xfe, 3, 0x83} + Bytes(60))}.kind, is_is);
    EXPECT_THAT(segments_of(testing::tcp().port(179).hops(1).size(4000), 1500), SizeIs(3));
}

TEST(Parser, WhatOnlyLooksLikeUpkeepIsNot) {
    const Frame icmpv6 = Frame{58}.ipv6().size(80);
    const std::vector<Bytes> data{dhcp_request().port(1000),
                                  dhcp_request().payload(Bytes(300, 1)),
                                  dhcp_request().payload({1}),
                                  udp().ipv6().port(546).to_port(547),
                                  icmpv6.payload({128}).hops(255),
                                  icmpv6.payload({135}).hops(254),
                                  icmpv6.payload({135, 1}).hops(255),
                                  icmpv6.payload({130}).hops(1),
                                  igmp_report().hops(2),
                                  igmp_report().to_network(0xc612),
                                  Frame{112}.size(40).hops(254)};
    for (const Bytes& frame : data)
        EXPECT_EQ(Parsed{frame}.kind, wire::Kind::ordinary) << ::testing::PrintToString(frame);
    EXPECT_EQ(Parsed{ethernet(0x88b5, Bytes(46))}.kind, wire::Kind::not_ip);
}

TEST(Parser, APureAckHasNoPayloadAndNoOtherFlag) {
    EXPECT_EQ(Parsed{tcp().padded_to(60)}.kind, wire::Kind::pure_ack);
    EXPECT_EQ(Parsed{tcp().flags(0xd0)}.kind, wire::Kind::pure_ack);
    for (const Frame& frame :
         {tcp().size(41), tcp().flags(0x11), tcp().flags(0x12), tcp().flags(0x14), tcp().flags(0)}) {
        EXPECT_EQ(Parsed{frame}.kind, wire::Kind::tcp);
    }
}

TEST(FlowKey, MatchesItsOwnPacketsAndNoOthers) {
    std::vector<Frame> frames;
    for (const Frame& base : {udp(), tcp(), udp().ipv6(), tcp().ipv6()}) {
        for (const Frame& frame :
             {base, base.from(2), base.to(2), base.port(2), base.to_port(2), base.reversed()})
            frames.push_back(frame);
    }
    for (const Frame& one : frames) {
        for (const Frame& other : frames)
            EXPECT_EQ(wire::FlowKey::of(Parsed{one}).matches(Parsed{other}), &one == &other);
    }
}

TEST(Rewrite, GivesTheFrameThatWouldHaveBeenBuiltSo) {
    for (const Frame& base :
         {udp().inside({Layer::vlan, Layer::pppoe}), udp().ipv6(), udp().ip_options({1, 1, 1, 1})}) {
        for (unsigned value = 0; value < 256; ++value) {
            Parsed packet{base.dscp(10).ecn(ect0)};
            packet.leaving_class = static_cast<wire::TrafficClass>(value);
            wire::write_traffic_class(packet);
            ASSERT_EQ(packet.bytes, Bytes{base.dscp(value >> 2U).ecn(value & 3U)});
        }
    }
}

TEST(Segmenter, CutsAnAggregateIntoSoundSegments) {
    Bytes payload(70'000);
    std::iota(payload.begin(), payload.end(), 0);
    const Bytes small{payload.begin(), payload.begin() + 5000};
    const Frame base = tcp().sequence(100).options(timestamp_option(1));
    const std::vector<std::pair<Frame, Bytes>> cases{
        {base, small},
        {base.inside({Layer::vlan, Layer::pppoe}), small},
        {base.ipv6().ip_options({6, 0, 0xc2, 4, 0, 1, 0, 0}), payload}};
    for (const auto& [frame, data] : cases) {
        Bytes joined;
        for (const Bytes& bytes : segments_of(frame.payload(data), 1500)) {
            const Parsed segment{bytes};
            ASSERT_TRUE(segment.has_tcp_header());
            EXPECT_LE(bytes.size(), segment.network_offset == 14 ? 1514 : 1518);
            EXPECT_EQ(wire::TcpHeader{segment}.sequence(), 100 + joined.size());
            EXPECT_EQ(tcp_sum(segment), 0xffff);
            joined = joined + Bytes{bytes.end() - wire::tcp_payload_bytes(segment), bytes.end()};
        }
        EXPECT_EQ(joined, data);
    }
}

TEST(Segmenter, ASegmentsChecksumIsBadIfAndOnlyIfTheAggregatesWas) {
    const auto sound_segments = [](const Bytes& frame) {
        return std::ranges::count_if(segments_of(frame, 1500), [](const Bytes& bytes) {
            return tcp_sum(Parsed{bytes}) == 0xffff &&
                   ones_sum({bytes.begin() + 14, bytes.begin() + 34}) == 0xffff;
        });
    };
    const Bytes right = segments_of(tcp().size(9000), 4000).at(0);
    const auto changed = [&](std::size_t at, unsigned word) {
        Bytes frame = right;
        wire::store16(&frame[at], word);
        return frame;
    };
    constexpr std::size_t ip_checksum = 24;
    constexpr std::size_t tcp_checksum = 50;
    EXPECT_EQ(sound_segments(right), 3);
    EXPECT_EQ(sound_segments(changed(tcp_checksum, wire::pseudo_header_sum(Parsed{right}))), 3);
    EXPECT_EQ(sound_segments(changed(ip_checksum, 0)), 3);
    EXPECT_EQ(sound_segments(changed(3000, 0xbad)), 0);
    EXPECT_EQ(sound_segments(changed(tcp_checksum, 0xbad)), 0);
    EXPECT_EQ(sound_segments(changed(ip_checksum, 0xbad)), 0);
}

// Untagged IPv4 has a shorter way through the parser, and a tagged frame never takes it.
TEST(Parser, ReadsADamagedFrameAlikeWithAndWithoutATag) {
    const auto reading = [](const Parsed& packet, unsigned tag_bytes) {
        const unsigned transport = packet.transport_offset == 0 ? 0 : packet.transport_offset - tag_bytes;
        return std::tuple{packet.network,    packet.kind,           packet.protocol,
                          transport,         packet.arriving_class, packet.outer_length(),
                          packet.source_key, packet.destination_key};
    };
    Random random{1};
    const std::array<Bytes, 4> sound{udp().size(28), udp().size(46).to_port(66), tcp(), tcp().size(60)};
    for (unsigned round = 0; round < 100'000; ++round) {
        Bytes frame = sound.at(round % sound.size());
        const std::uint32_t place = 14 + random.below(static_cast<std::uint32_t>(frame.size()) - 14);
        frame[place] ^= static_cast<std::uint8_t>(1U << random.below(8));
        frame.resize(frame.size() + random.below(4) - random.below(12));
        Bytes tagged = frame;
        tagged.insert(tagged.begin() + 12, {0x81, 0, 0, 7});
        ASSERT_EQ(reading(Parsed{frame}, 0), reading(Parsed{tagged}, 4)) << round;
    }
}

TEST(Segmenter, CwrGoesOnTheFirstSegmentAndFinOnTheLast) {
    std::vector<unsigned> flags;
    for (const Bytes& bytes : segments_of(tcp().flags(0x99).size(4000), 1500))
        flags.push_back(wire::TcpHeader{Parsed{bytes}}.flags());
    EXPECT_THAT(flags, ElementsAre(0x90, 0x10, 0x19));
}

TEST(Segmenter, AJumboFrameWithARightChecksumStaysWhole) {
    const Bytes jumbo = segments_of(tcp().size(20'000), 9000).at(0);
    EXPECT_THAT(segments_of(jumbo, std::nullopt), IsEmpty());
    EXPECT_THAT(segments_of(tcp().size(9000), std::nullopt), SizeIs(7));
    EXPECT_THAT(segments_of(udp().size(9000), 1500), IsEmpty());
}

}  // namespace cakewire::testing
