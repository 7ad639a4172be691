#include "support/tunnels.hpp"

#include "cakewire/wire/layers.hpp"
#include "cakewire/wire/segmenter.hpp"
#include "support/parsed.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(Tunnels, TheFlowIsTheInnerPacketsAndTheCostAndClassAreTheOuters) {
    for (const auto& [name, wrap] : tunnels()) {
        for (const Frame& inner : {tcp().dscp(8), tcp().ipv6().dscp(8)}) {
            SCOPED_TRACE(name);
            const Frame outer = wrap(inner).dscp(46).ecn(ect0);
            const Parsed packet{outer};
            EXPECT_TRUE(wire::FlowKey::of(Parsed{inner}).matches(packet));
            EXPECT_EQ(
                std::tuple(packet.kind, packet.source_key, packet.network_length(),
                           wire::inner_dscp_of(packet)),
                std::tuple(wire::Kind::pure_ack, Parsed{inner}.source_key, inner.ip_packet().size(), 8));
            EXPECT_EQ(packet.arriving_class, wire::traffic_class(46, wire::Ecn::ect0));
            EXPECT_EQ(packet.outer_length(), outer.ip_packet().size());
        }
    }
}

TEST(Tunnels, TheSameAddressesInAnotherTunnelAreAnotherFlow) {
    const std::vector<std::pair<Frame, Frame>> pairs{
        {in_ip(udp()), udp()},
        {in_ip(udp()), in_ip(udp()).from(71)},
        {in_gre(udp(), 0x2000, {0, 0, 0, 1}), in_gre(udp(), 0x2000, {0, 0, 0, 2})},
        {in_vxlan(udp(), 1), in_vxlan(udp(), 2)},
        {in_l2tp(udp()), in_l2tp(udp(), {0, 2, 0, 1, 0, 2})}};
    for (const auto& [one, other] : pairs) EXPECT_NE(Parsed{one}.flow_hash, Parsed{other}.flow_hash);
}

TEST(Tunnels, WhatCannotOrMustNotBeOpenedIsThePacketOutside) {
    const std::map<std::string, Frame> shut{
        {"numbered GRE", in_gre(udp(), 0x1000, Bytes(4))},
        {"numbered L2TP", in_l2tp(udp(), {8, 2, 0, 1, 0, 1, 0, 0, 0, 0})},
        {"L2TP's control", in_l2tp(udp(), {0x80, 2, 0, 1, 0, 1})},
        {"a fragment", in_ip(udp()).fragment(0x2000)},
        {"another version than it says", Frame{41}.payload(udp().size(60).ip_packet())},
        {"longer than the outer packet", Frame{4}.payload(Bytes{0x45, 0, 0, 99} + Bytes(40)).padded_to(200)},
        {"ARP in VXLAN", udp().to_port(4789).payload(Bytes{8, 0, 0, 0, 0, 0, 1, 0} + arp())},
        {"other data on VXLAN's port", udp().to_port(4789).size(200)}};
    for (const auto& [name, frame] : shut) {
        const Parsed packet{frame};
        EXPECT_FALSE(packet.is_tunnelled()) << name;
        EXPECT_EQ(packet.kind, wire::Kind::ordinary) << name;
    }
    EXPECT_EQ(Parsed{in_ip(dhcp_request())}.kind, wire::Kind::ordinary);
    const Parsed aggregate{in_ip(tcp().size(9000))};
    EXPECT_FALSE(wire::Segmenter::of(aggregate, aggregate.bytes, 1500));
}

TEST(Tunnels, ANumberedOneIsAFlowForEachSession) {
    const auto hash_of = [](const Frame& inner, std::uint8_t session, std::uint8_t number) {
        return Parsed{in_l2tp(inner, {8, 2, 0, 1, 0, session, 0, number, 0, 0})}.flow_hash;
    };
    EXPECT_EQ(hash_of(udp(), 1, 1), hash_of(tcp().from(2), 1, 2));
    EXPECT_NE(hash_of(udp(), 1, 1), hash_of(udp(), 2, 1));
}

TEST(Pseudowires, TheFlowIsTheInnerPacketsWhateverTheMacAddressStartsWith) {
    for (const Bytes& control_word : {Bytes{}, Bytes(4), Bytes{0, 44, 0, 0}}) {
        for (const Frame& inner : {tcp().padded_to(60), tcp().ipv6(), tcp().inside({Layer::vlan}),
                                   tcp().ipv6().inside({Layer::vlan, Layer::vlan, Layer::pppoe})}) {
            for (const std::uint8_t first : Bytes{0x00, 0x02, 0x10, 0x44, 0x4c, 0x64, 0xf8}) {
                Bytes frame = inner;
                frame[0] = first;
                frame[2] = 0x5e;
                const Parsed packet{in_pseudowire(frame, control_word)};
                ASSERT_TRUE(packet.has_tcp_header()) << ::testing::PrintToString(packet.bytes);
                EXPECT_TRUE(wire::FlowKey::of(Parsed{inner}).matches(packet));
                EXPECT_EQ(packet.network_length(), inner.ip_packet().size());
                EXPECT_EQ(packet.outer_length(), control_word.size() + frame.size());
            }
        }
    }
}

TEST(Pseudowires, ANumberedOneIsOneFlowAndNothingInOneIsUpkeep) {
    const Parsed first{in_pseudowire(udp(), {0, 0, 0, 1})};
    EXPECT_FALSE(first.is_ip());
    EXPECT_EQ(first.flow_hash, Parsed{in_pseudowire(arp(), {0, 0, 0, 2})}.flow_hash);
    for (const Bytes& upkeep : std::vector<Bytes>{arp(), dhcp_request(), lcp_echo()})
        EXPECT_FALSE(wire::is_upkeep(Parsed{in_pseudowire(upkeep)}.kind));
}

TEST(Layers, TheStartOfAFrameIsNeverReadPastItsEnd) {
    std::vector<Bytes> frames{in_pseudowire(tcp()), in_pseudowire(tagged({1, 2}, tcp().ipv6()), {}),
                              in_pseudowire(udp(), {0, 0, 0, 1}), in_mac(arp())};
    for (const auto& [name, wrap] : tunnels()) frames.push_back(wrap(tcp()));
    for (const Bytes& whole : frames) {
        EXPECT_GE(wire::Layers{Parsed{whole}}.all().size(), 2);
        for (auto end = whole.begin(); end != whole.end(); ++end) {
            const Parsed cut{Bytes{whole.begin(), end}};
            const wire::Layers layers{cut};
            for (const wire::Layer& layer : layers.all())
                ASSERT_LE(layer.payload + (layer.is_ip ? 20 : 0), cut.bytes.data() + cut.bytes.size());
        }
    }
}

TEST(Tunnels, TheyAreFollowedOnlySoDeep) {
    Frame nested = udp();
    for (unsigned depth = 1; depth < 20; ++depth) {
        nested = in_ip(nested);
        EXPECT_EQ(Parsed{nested}.tunnel_bytes, 20 * std::min(depth, wire::Parser::most_tunnels));
    }
}

TEST(Tunnels, ACaptureOfTheStartIsNeverReadPastItsEnd) {
    for (const auto& [name, wrap] : tunnels()) {
        const Bytes whole = wrap(tcp().size(100));
        const std::size_t header_end = Parsed{whole}.transport_offset + wire::tcp_header_bytes;
        for (auto end = whole.begin(); end != whole.end(); ++end) {
            Bytes start{whole.begin(), end};
            wire::Packet packet;
            wire::Parser{1}.parse(packet, start, static_cast<std::uint32_t>(whole.size()));
            ASSERT_EQ(packet.has_tcp_header(), start.size() >= header_end) << name;
        }
    }
}

TEST(Tunnels, ACallInOneDoesNotWaitBehindItsDownloads) {
    for (const auto& [name, wrap] : tunnels()) {
        Line line{"bandwidth 10mbit besteffort"};
        for (unsigned port = 0; port < 8; ++port) line.stream(1.6, 500ms, wrap(udp().size(1300).port(port)));
        line.stream(0.1, 500ms, wrap(udp().size(200).port(99)), "call");
        // The downloads start as new flows too.
        for (const Fate* fate : line.sent("call"))
            ASSERT_LE(fate->delay(), fate->came < 50ms ? 12ms : 2ms) << name;
        EXPECT_EQ(line.drops("call"), 0) << name;
    }
}

TEST(Tunnels, HostsInOneGetEvenShares) {
    Line line{"bandwidth 10mbit dual-srchost"};
    for (unsigned port = 0; port < 8; ++port) line.stream(1, 2s, in_ip(udp().size(1300).port(port)).ipv6());
    line.stream(6, 2s, in_ip(udp().size(1300).from(2)).ipv6(), "single");
    EXPECT_THAT(line.mbit("single", 1s, 2s), within_percent(3, 5));
}

TEST(Tunnels, AcksInOneAreFiltered) {
    for (const auto& [name, wrap] : tunnels()) {
        Line line{"bandwidth 100kbit ack-filter-aggressive"};
        for (unsigned ack = 1; ack <= 20; ++ack) line.send(wrap(tcp().ack(ack)));
        EXPECT_THAT(line.numbers(), ElementsAre(0, 19)) << name;
    }
}

TEST(Tunnels, OnlyTheOuterHeaderIsMarkedOrWashedAndChoosesTheTin) {
    for (const auto& [name, wrap] : tunnels()) {
        const Frame outer = wrap(udp().size(1000).dscp(8).ecn(ect0));
        Line line{"bandwidth 1mbit wash diffserv3"};
        line.send(60, outer.dscp(46).ecn(ect0));
        EXPECT_GT(line.marks(), 0) << name;
        for (const Fate* fate : line.sent())
            ASSERT_EQ(fate->bytes, Bytes{outer.ecn(fate->is_marked() ? 3 : ect0)}) << name;
        EXPECT_EQ(line.stats().tins[2].counters.packets, 60) << name;
    }
}

TEST(Tunnels, OneThatDoesNotCarryEcnGetsDropsAndNoMarks) {
    Line line{"bandwidth 1mbit"};
    line.send(60, in_ip(udp().size(1000).ecn(ect0)));
    EXPECT_EQ(line.marks(), 0);
    EXPECT_GT(line.drops(), 0);
}

}  // namespace cakewire::testing
