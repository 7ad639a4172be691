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

TEST(Parser, FindsTheSameFlowInsideEveryWrapping) {
    for (const bool ipv6 : {false, true}) {
        const Frame frame = udp().ipv6(ipv6).size(200).dscp(46).ecn(ect0);
        for (const auto& layers : wrappings()) {
            const Parsed packet{frame.inside(layers)};
            EXPECT_EQ(packet.flow_hash, Parsed{frame}.flow_hash);
            EXPECT_EQ(packet.network_length(), 200);
            EXPECT_EQ(packet.arriving_class, wire::traffic_class(46, wire::Ecn::ect0));
        }
    }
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
    const std::vector<Bytes> upkeep{
        arp(),
        lcp_echo(),
        ethernet(0x8863, Bytes(46)),
        ethernet(0x8809, Bytes(110)),
        ethernet(0x88cc, Bytes(46)),
        ethernet(38, Bytes{0x42, 0x42, 3} + Bytes(43)),
        ethernet(0x8100, Bytes{0, 7, 0x88, 0x64, 0x11, 0, 0, 1, 0, 6, 0x80, 0x21, 1, 1, 0, 4}),
        udp().port(68).to_port(67),
        udp().ipv6().port(546).to_port(547),
        Frame{58}.ipv6().payload({135}).size(72)};
    for (const Bytes& frame : upkeep) EXPECT_TRUE(wire::is_upkeep(Parsed{frame}.kind));
    const std::vector<Bytes> data{udp().port(68), Frame{58}.ipv6().payload({128}).size(72),
                                  ethernet(0x88b5, Bytes(46))};
    for (const Bytes& frame : data) EXPECT_EQ(Parsed{frame}.kind, wire::Kind::ordinary);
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
