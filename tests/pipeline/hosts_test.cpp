#include <fmt/core.h>

#include "cakewire/config/conntrack.hpp"
#include "support/collisions.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// The router, 10.0.0.1, has given this port to a flow from 192.168.1.`host`.
std::string conntrack_line(unsigned host, unsigned port, const char* event = "    [NEW] ") {
    return fmt::format(
        "{}udp      17 30 src=192.168.1.{} dst=198.18.0.1 sport=7 dport=5001 [UNREPLIED] src=198.18.0.1 "
        "dst=10.0.0.1 sport=5001 dport={}",
        event, host, port);
}

std::vector<pipeline::NatMapping> mapping(unsigned host, unsigned port, const char* event = "") {
    return config::parse_conntrack(conntrack_line(host, port, event)).value();
}

std::string inner_behind(const pipeline::NatTable& table, unsigned port) {
    const auto inner = table.inner_of(mapping(0, port).at(0).outer);
    return inner ? inner->to_string() : "unknown";
}

}  // namespace

TEST(Conntrack, EveryFormOfALineGivesTheSameMapping) {
    for (const char* start :
         {"", " [UPDATE] ", "ipv4     2 ", "[1700000000.1]\t    [NEW] ipv4 2 ", "\xef\xbb\xbf"}) {
        const auto found =
            config::parse_conntrack(conntrack_line(5, 40, start) + " [ASSURED] mark=0 use=1\r").value();
        ASSERT_THAT(found, SizeIs(1)) << start;
        EXPECT_EQ(found[0].inner.to_string(), "192.168.1.5");
        EXPECT_EQ(found[0].outer,
                  (wire::FlowKey{*wire::Address::parse("10.0.0.1"), *wire::Address::parse("198.18.0.1"), 40,
                                 5001, wire::Protocol::udp}));
    }
}

TEST(Conntrack, AForwardedPortIsAMappingAndPlainRoutingIsNone) {
    const auto forwarded = config::parse_conntrack(
        "tcp 6 99 ESTABLISHED src=192.0.2.7 dst=10.0.0.1 sport=9 dport=80 src=192.168.1.5 dst=192.0.2.7 "
        "sport=8080 dport=9");
    EXPECT_EQ(forwarded.value().at(0).inner.to_string(), "192.168.1.5");
    EXPECT_EQ(forwarded.value().at(0).outer.source_port, 80);
    EXPECT_THAT(
        config::parse_conntrack("icmpv6 58 9 src=::1 dst=::2 type=128 id=1 src=::2 dst=::1 type=129 id=1")
            .value(),
        IsEmpty());
    for (const std::string& junk : {std::string{"hello"}, conntrack_line(999, 1), conntrack_line(1, 70'000),
                                    conntrack_line(1, 1).substr(0, 105)})
        EXPECT_FALSE(config::parse_conntrack(junk)) << junk;
}

TEST(Conntrack, FieldsBeforeTheAddressesAreSkipped) {
    const auto found = config::parse_conntrack(
        "ipv4     2 gre      47 29 timeout=30, stream_timeout=180 src=192.168.1.5 dst=192.0.2.7 srckey=0x0 "
        "dstkey=0x0 src=192.0.2.7 dst=10.0.0.1 srckey=0x0 dstkey=0x0 mark=0 zone=0 use=2");
    EXPECT_EQ(found.value().at(0).inner.to_string(), "192.168.1.5");
    EXPECT_EQ(found.value().at(0).outer.protocol, wire::Protocol::gre);
}

TEST(NatTable, MappingsEndLapseAndGoWithTheFeed) {
    pipeline::NatTable table{1};
    for (const unsigned port : {1U, 2U, 3U}) table.feed(mapping(5, port), Instant{1s});
    table.feed(mapping(5, 1, "[DESTROY] "), Instant{1s});
    table.feed(mapping(6, 2, "[DESTROY] "), Instant{1s});
    EXPECT_EQ(inner_behind(table, 1), "unknown");
    EXPECT_EQ(inner_behind(table, 2), "192.168.1.5");

    table.renew(mapping(5, 2).at(0).outer, Instant{2h});
    table.feed({}, Instant{3h});
    table.expire(Instant{3h + 1min});
    EXPECT_EQ(inner_behind(table, 2), "192.168.1.5");
    EXPECT_EQ(inner_behind(table, 3), "unknown");
    table.expire(Instant{3h + 3min});
    EXPECT_EQ(inner_behind(table, 2), "unknown");
    EXPECT_FALSE(table.feed_is_alive());
}

TEST(NatTable, ItIsBoundedAndKeepsTheNewest) {
    pipeline::NatTable table{1};
    std::vector<pipeline::NatMapping> made = mapping(5, 1);
    for (unsigned count = 0; count < 4 * pipeline::NatTable::capacity; ++count) {
        wire::store32(made[0].outer.destination.bytes.data(), count);
        table.feed(made, Instant{count * 1us});
    }
    EXPECT_THAT(table.size(), AllOf(Ge(65'000), Le(pipeline::NatTable::capacity)));
    EXPECT_TRUE(table.inner_of(made[0].outer));
}

TEST(NatTable, AFlowThatSharesHalfAMappingsFingerprintIsNotItsHost) {
    pipeline::NatTable table{1};
    const auto fingerprint = [&](const wire::Packet& packet) {
        return table.fingerprint(wire::FlowKey::of(packet));
    };
    const auto [known, unknown] =
        colliding_flows([&](const wire::Packet& packet) { return fingerprint(packet) >> 32U; });
    table.feed(std::array{pipeline::NatMapping{wire::FlowKey::of(Parsed{known}), {{1}}}}, Instant{1s});
    EXPECT_NE(table.host_key(fingerprint(Parsed{known})), 0);
    EXPECT_EQ(table.host_key(fingerprint(Parsed{unknown})), 0);
    EXPECT_FALSE(table.inner_of(wire::FlowKey::of(Parsed{unknown})));
}

TEST(Hosts, AFeedThatComesLateEvensOutTheHostsAndReordersNothing) {
    for (const auto& [going, mode] : {std::pair{Direction::up, "dual-srchost"},
                                      {Direction::up, "srchost"},
                                      {Direction::down, "dual-dsthost"}}) {
        const auto table = std::make_shared<pipeline::NatTable>(1);
        Line line{std::string{"bandwidth 4mbit interplanetary nat "} + mode, {.nat = table}, going};
        for (unsigned port = 0; port <= 16; ++port) {
            const Frame frame = udp().size(1000).port(port);
            line.stream(port == 0 ? 3 : 0.5, 2s, going == Direction::up ? frame : frame.reversed(),
                        std::to_string(port));
        }
        EXPECT_LT(line.until(1s).mbit("0", 200ms, 1s), 1.2);
        for (unsigned port = 0; port <= 16; ++port)
            table->feed(mapping(port == 0 ? 5 : 6, port), Instant{1s});
        EXPECT_THAT(line.until(2s).mbit("0", 1200ms, 2s), within_percent(5, 2)) << mode;
        for (const char* label : {"0", "1"}) EXPECT_TRUE(std::ranges::is_sorted(line.numbers(label)));
    }
}

TEST(Hosts, WithMacHostsADevicesAddressesCountOnce) {
    Line line{"bandwidth 4mbit interplanetary dual-srchost"};
    for (unsigned address = 1; address <= 7; ++address)
        line.stream(1, 2s, udp().ipv6().size(1000).from(address));
    Bytes other_device = udp().ipv6().size(1000).from(9);
    other_device.at(11) = 9;
    line.stream(3, 2s, other_device, "other").at(1s).set("mac-hosts").until(2s);
    EXPECT_THAT(line.mbit("other", 200ms, 1s), within_percent(5, 0.5));
    EXPECT_THAT(line.mbit("other", 1200ms, 2s), within_percent(5, 2));
    const auto hosts = sense::busiest_hosts(line.flows(), Direction::up, /*by_mac=*/true);
    ASSERT_THAT(hosts, SizeIs(2));
    EXPECT_EQ(std::max(hosts[0].mac, hosts[1].mac).value().to_string(), "02:00:00:00:00:09");
}

}  // namespace cakewire::testing
