// Whose a packet is.
#include <set>

#include "cakewire/config/conntrack.hpp"
#include "support/subscribers.hpp"
#include "support/tunnels.hpp"

namespace cakewire::testing {
namespace {

/// Each subscriber is named by its only address.
config::Link link_with_addresses(const std::vector<std::string>& addresses,
                                 const std::string& more = R"("up": "")") {
    Json subscribers = Json::array();
    for (const std::string& address : addresses)
        subscribers.push_back({{"name", address}, {"addresses", {address}}});
    return link_of(more + R"(, "subscribers": )" + subscribers.dump());
}

/// An empty name is nobody.
std::string owner_of(const Bytes& frame, const config::Link& link, Direction going = Direction::up) {
    Line line{link, going};
    for (const auto& [name, usage] : usage_by_name(line.send(frame), going)) {
        if (usage.packets == 1) return name;
    }
    return "(uncounted)";
}

Bytes with_other_mac(Bytes frame) {
    frame.at(11) = 9;
    return frame;
}

}  // namespace

TEST(Finder, TheLongestPrefixWinsThenAMacThenAVlan) {
    const config::Link link =
        link_with_addresses({"10.0.0.0/16", "10.0.1.0/24", "10.0.1.1", "2001:db8::/32", "2001:db8::a00:0/120",
                             "02:00:00:00:00:01", "vlan 7", "vlan 8.8", "vlan 8"});
    const Frame stranger = udp().from_network(0x0b00);
    const std::vector<std::pair<Bytes, std::string>> cases{
        {udp().from(257).inside({Layer::vlan}), "10.0.1.1"},
        {udp().from(258).inside({Layer::vlan, Layer::pppoe}), "10.0.1.0/24"},
        {udp().from(1), "10.0.0.0/16"},
        {udp().ipv6().from(5), "2001:db8::a00:0/120"},
        {udp().ipv6().from(500).inside({Layer::pppoe}), "2001:db8::/32"},
        {stranger.inside({Layer::vlan}), "02:00:00:00:00:01"},
        {arp(), "02:00:00:00:00:01"},
        {with_other_mac(stranger.inside({Layer::service_vlan, Layer::vlan})), "vlan 7"},
        {with_other_mac(stranger.circuit(8).inside({Layer::service_vlan, Layer::vlan})), "vlan 8.8"},
        {with_other_mac(stranger.circuit(8).inside({Layer::vlan})), "vlan 8"},
        {with_other_mac(ethernet(0x8100, {0, 7, 8, 6})), "vlan 7"},
        {with_other_mac(ethernet(0x8100, {0})), ""},
        {Bytes(13), ""},
        {with_other_mac(stranger), ""}};
    for (const auto& [frame, owner] : cases) EXPECT_EQ(owner_of(frame, link), owner);
    EXPECT_EQ(owner_of(udp().from(257).reversed(), link, Direction::down), "10.0.1.1");
    EXPECT_EQ(owner_of(udp().from(257), link, Direction::down), "");
}

TEST(Finder, ThePrefixOfOneVersionHoldsNoAddressOfTheOther) {
    EXPECT_EQ(owner_of(udp(), link_with_addresses({"::/0"})), "");
    EXPECT_EQ(owner_of(udp().ipv6(), link_with_addresses({"0.0.0.0/0"})), "");
    EXPECT_EQ(owner_of(udp(), link_with_addresses({"::/0", "0.0.0.0/0"})), "0.0.0.0/0");
}

TEST(Finder, ItLooksInsideATunnelUnlessTheTunnelIsASubscribers) {
    const config::Link inner_only = link_with_addresses({"10.0.0.77"});
    const config::Link both = link_with_addresses({"10.0.0.77", "10.0.0.0/29"});
    const Frame tunnelled = in_gre(udp().from(77)).from(3);
    EXPECT_EQ(owner_of(tunnelled, inner_only), "10.0.0.77");
    EXPECT_EQ(owner_of(in_ip(udp().from(77)).ipv6(), both), "10.0.0.77");
    EXPECT_EQ(owner_of(tunnelled, both), "10.0.0.0/29");
}

TEST(Finder, WithNatTheAddressBehindTheRouterCountsAndALateFeedReordersNothing) {
    const auto table = std::make_shared<pipeline::NatTable>(1);
    Line line{link_of(R"("up": "bandwidth 4mbit interplanetary nat",
                         "subscribers": [{"name": "tablet", "addresses": ["192.168.1.5"], "up": "1mbit"}])"),
              Direction::up,
              {.nat = table}};
    line.stream(5, 2s, udp().size(1000).port(40), "tablet");
    EXPECT_THAT(line.until(500ms).mbit("tablet", 100ms, 500ms), within_percent(2, 4));
    table->feed(
        config::parse_conntrack("udp 17 30 src=192.168.1.5 dst=198.18.0.1 sport=7 dport=5001 src=198.18.0.1 "
                                "dst=10.0.0.1 sport=5001 dport=40")
            .value(),
        Instant{500ms});
    EXPECT_THAT(line.until(2s).mbit("tablet", 600ms, 2s), within_percent(2, 1));
    expect_no_flow_reordered(line);
}

TEST(Unlisted, EachAddressGetsThePlanButNoGroupOrLinkLocalOne) {
    const config::Link link =
        link_with_addresses({"10.0.0.1"}, R"("plans": {"basic": {"up": "1mbit"}}, "unlisted": "basic")");
    Line line{link, Direction::up};
    for (unsigned host = 1; host <= 3; ++host)
        line.stream(2, 1s, udp().size(1000).from(host), std::to_string(host));
    EXPECT_THAT(line.until(1s).mbit("1", 0s, 1s), within_percent(2, 2));
    for (const char* host : {"2", "3"}) EXPECT_THAT(line.mbit(host, 0s, 1s), within_percent(2, 1));
    EXPECT_EQ(owner_of(udp().ipv6().from(2), link), "2001:db8::a00:2");
    EXPECT_EQ(owner_of(udp().ipv6().from_network(0xfe80), link), "");
    EXPECT_EQ(owner_of(udp().to_network(0xef01), link, Direction::down), "");
}

TEST(Unlisted, TheTableIsBoundedKeepsThoseWhoAreActiveAndFreesThoseWhoAreNot) {
    const auto accounts = std::make_shared<queue::Accounts>();
    pipeline::UnlistedTable table{accounts, 1};
    const auto id_of = [&](std::uint32_t number, Duration time) {
        wire::Address address{{0x20, 0x01}};
        wire::store32(&address.bytes[12], number);
        return table.find_or_admit(address, Instant{time});
    };
    const wire::SubscriberId regular = id_of(0, 0s);
    accounts->subscribers[regular].bytes.add(100);
    std::set<wire::SubscriberId> given;
    for (std::uint32_t number = 1; number < 4 * queue::most_unlisted; ++number)
        given.insert(id_of(number, 10ms));
    EXPECT_EQ(given.size(), queue::most_unlisted);
    EXPECT_TRUE(given.contains(queue::unlisted_overflow) && !given.contains(regular));

    EXPECT_EQ(id_of(0, 5s), regular);
    EXPECT_NE(id_of(1U << 30U, 5s), queue::unlisted_overflow);
    EXPECT_EQ(accounts->subscribers[regular].bytes.get(), 100);
    EXPECT_TRUE(table.holder_of(regular, Instant{9min}));
    EXPECT_FALSE(table.holder_of(regular, Instant{11min}));
}

TEST(Directory, ItAgreesWithASearchOfEveryPrefixThroughAnyEdits) {
    Random random{1};
    const auto address_of = [](std::uint32_t number) {
        std::array<std::uint8_t, 4> field{};
        wire::store32(field.data(), 0x0a000000 + number);
        return wire::Address::from_bytes(field);
    };
    pipeline::Directory directory;
    std::map<pipeline::LanAddress, wire::SubscriberId> owners;
    for (wire::SubscriberId id = 1; id < 6000; ++id) {
        const pipeline::LanAddress prefix{address_of(random.below(4096)),
                                          128 - random.below(3) * random.below(4)};
        if (owners.erase(prefix) != 0) {
            directory.erase(prefix);
        } else {
            owners[prefix] = id;
            directory.insert(prefix, id);
        }
    }
    for (std::uint32_t number = 0; number < 4096; ++number) {
        wire::SubscriberId longest = wire::nobody;
        for (unsigned bits = 120; bits <= 128; ++bits) {
            if (const auto found = owners.find({address_of(number), bits}); found != owners.end())
                longest = found->second;
        }
        ASSERT_EQ(directory.by_prefix(address_of(number)), longest);
    }
}

}  // namespace cakewire::testing
