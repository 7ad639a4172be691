// Whose a packet is.
#include <set>

#include "cakewire/config/conntrack.hpp"
#include "cakewire/report/tunnel_warnings.hpp"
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

constexpr const char* with_unlisted =
    R"("plans": {"basic": {"up": "1mbit", "down": "1mbit"}}, "unlisted": "basic")";

config::Link unlisted_link(const std::string& keys, const std::vector<std::string>& addresses = {}) {
    return link_with_addresses(addresses, with_unlisted + (", " + keys));
}

/// Each takes a frame, and gives one that carries it.
std::map<std::string, std::function<Bytes(const Bytes&)>> carriers_of_frames() {
    return {{"pseudowire", [](const Bytes& frame) { return in_pseudowire(frame); }},
            {"bare pseudowire", [](const Bytes& frame) { return in_pseudowire(frame, {}); }},
            {"numbered pseudowire",
             [](const Bytes& frame) {
                 return in_pseudowire(frame, {0, 0, 1, 7});
             }},
            {"MAC in MAC", in_mac},
            {"EoIP", in_eoip},
            {"EoIP in a pseudowire", [](const Bytes& frame) { return in_pseudowire(in_eoip(frame)); }},
            {"numbered GRE", [](const Bytes& frame) {
                 return Frame{47}.from(70).payload(Bytes{0x10, 0, 0x65, 0x58, 0, 0, 0, 5} + frame);
             }}};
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

TEST(Finder, OnlyTheFirstTwoTagsCount) {
    const config::Link link = link_with_addresses({"vlan 12.300", "vlan 12.7"});
    EXPECT_EQ(owner_of(tagged({12, 300, 7}, udp()), link), "vlan 12.300");
    EXPECT_EQ(owner_of(tagged({12, 300, 5, 7}, arp()), link), "vlan 12.300");
    EXPECT_EQ(owner_of(tagged({12, 0, 7}, udp()), link), "");
}

TEST(Finder, AnInnerFramesAddressesCountOnlyIfTheOutsideIsNobodys) {
    const config::Link link = link_with_addresses({"10.0.0.77", "02:00:00:00:00:09", "vlan 5.6", "vlan 12"});
    const std::vector<std::pair<Bytes, std::string>> inner_frames{
        {udp().from(77), "10.0.0.77"},
        {udp().from(77).inside({Layer::vlan, Layer::pppoe}), "10.0.0.77"},
        {with_other_mac(udp()), "02:00:00:00:00:09"},
        {with_other_mac(arp()), "02:00:00:00:00:09"},
        {tagged({5, 6, 7}, tcp().ipv6()), "vlan 5.6"},
        {tagged({5, 6}, ethernet(0x88b5, Bytes(50))), "vlan 5.6"},
        {udp(), ""}};
    for (const auto& [name, carry] : carriers_of_frames()) {
        for (const auto& [frame, owner] : inner_frames) {
            EXPECT_EQ(owner_of(carry(frame), link), owner) << name;
        }
        EXPECT_EQ(owner_of(tagged({12}, carry(udp().from(77))), link), "vlan 12") << name;
        EXPECT_EQ(owner_of(with_other_mac(carry(udp().from(77))), link), "02:00:00:00:00:09") << name;
    }
}

TEST(Finder, OfNestedTunnelsTheOutermostThatIsSomebodysCounts) {
    const config::Link link = link_with_addresses({"10.0.0.77", "10.0.0.8"});
    for (const auto& [name, wrap] : tunnels()) {
        EXPECT_EQ(owner_of(wrap(tcp().from(77)), link), "10.0.0.77") << name;
        EXPECT_EQ(owner_of(wrap(in_gre(udp().from(77)).from(8)), link), "10.0.0.8") << name;
    }
    EXPECT_EQ(owner_of(in_l2tp(udp().from(77), {8, 2, 0, 1, 0, 1, 0, 0, 0, 0}), link), "10.0.0.77");
}

TEST(Finder, AllFragmentsOfATunnelsPacketAreItsCustomers) {
    const Bytes whole = udp().from(77).size(1500);
    const Bytes start{whole.begin(), whole.begin() + 1472};
    const Frame first_in_ipv6 =
        Frame{97}.ipv6().ip_options({97, 0, 0, 1, 0, 0, 0, 9}, 44).payload(Bytes{3, 7} + start);
    const Frame last_in_ipv6 = Frame{97}.ipv6().ip_options({97, 0, 5, 0xc8, 0, 0, 0, 9}, 44).size(90);
    const Frame last = Frame{47}.from(70).to(70).fragment(185).size(62);
    Line line{link_with_addresses({"10.0.0.77"}), Direction::up};
    line.send(in_eoip(start).fragment(0x2000))
        .send(first_in_ipv6)
        .send(last)
        .send(last_in_ipv6)
        .send(last.from(71));
    auto usage = usage_by_name(line);
    EXPECT_EQ(usage["10.0.0.77"].packets, 4);
    EXPECT_EQ(usage[""].packets, 1);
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
    EXPECT_EQ(owner_of(udp().ipv6().from(2), link), "2001:db8::/64");
    EXPECT_EQ(owner_of(udp().ipv6().from_network(0xfe80), link), "");
    EXPECT_EQ(owner_of(udp().to_network(0xef01), link, Direction::down), "");
}

TEST(Unlisted, ItGoesByTheOutermostAddressThatIsNotInfrastructure) {
    const config::Link link =
        unlisted_link(R"("infrastructure": ["10.0.0.70/31", "2001:db8::a00:46"])", {"10.0.0.77"});
    const std::vector<std::pair<Bytes, std::string>> cases{
        {in_gre(udp().from(77)).from(3), "10.0.0.3"},
        {in_gre(udp().from(77)), "10.0.0.77"},
        {in_gre(udp().from(5)), "10.0.0.5"},
        {in_ip(in_gre(udp().from(77)).from(3)).ipv6(), "10.0.0.3"},
        {in_pseudowire(udp().from(5)), "10.0.0.5"},
        {in_gre(udp().from(71)), ""},
        {udp().from(70), ""},
        {udp().ipv6().from(70), ""},
        {udp().ipv6().from(71), "2001:db8::/64"}};
    for (const auto& [frame, owner] : cases) EXPECT_EQ(owner_of(frame, link), owner);
    EXPECT_EQ(owner_of(in_gre(udp().from(5).reversed()).reversed(), link, Direction::down), "10.0.0.5");
}

TEST(Unlisted, APrefixOrAMacStandsForAllItsAddresses) {
    EXPECT_EQ(owner_of(udp().ipv6(), unlisted_link(R"("unlisted-prefix": 28)")), "2001:db0::/28");
    EXPECT_EQ(owner_of(udp().ipv6(), unlisted_link(R"("unlisted-prefix": 128)")), "2001:db8::a00:1");
    const config::Link by_mac = unlisted_link(R"("up": "mac-hosts", "infrastructure": "10.0.0.70")");
    for (const Frame& frame : {udp(), udp().from(2), udp().ipv6()})
        EXPECT_EQ(owner_of(frame, by_mac), "02:00:00:00:00:01");
    EXPECT_EQ(owner_of(in_eoip(with_other_mac(udp())), by_mac), "02:00:00:00:00:09");
    EXPECT_EQ(owner_of(udp().from(70), by_mac), "");
}

TEST(Unlisted, InfrastructureAndThePrefixChangeLiveAndReorderNothing) {
    Line line{unlisted_link(R"("up": "bandwidth 20mbit interplanetary")"), Direction::up};
    for (const unsigned host : {1U, 2U}) {
        line.stream(1.5, 3s, in_gre(udp().size(1000).from(host)), fmt::format("tunnel {}", host));
        line.stream(1.5, 3s, udp().ipv6().size(1000).from(host), fmt::format("prefix {}", host));
    }
    line.at(1s).configure(R"("infrastructure": ["10.0.0.70"], "unlisted-prefix": 128)");
    for (const std::string pair : {"tunnel", "prefix"}) {
        EXPECT_THAT(line.mbit(pair + " 1", 0s, 1s) + line.mbit(pair + " 2", 0s, 1s), within_percent(3, 1));
        for (const char* host : {" 1", " 2"})
            EXPECT_THAT(line.mbit(pair + host, 1s, 3s), within_percent(3, 1));
    }
    expect_no_flow_reordered(line);
}

TEST(Unlisted, ItsKeysRefuseWhatTheyCannotMean) {
    for (const char* key :
         {R"("unlisted-prefix": 0)", R"("unlisted-prefix": 129)", R"("unlisted-prefix": -1)",
          R"("unlisted-prefix": "56")", R"("infrastructure": ["router"])", R"("infrastructure": 5)"}) {
        EXPECT_THROW(link_of(key), UsageError) << key;
    }
}

TEST(Unlisted, AnEndThatSeemsToCarryCustomersIsNamedOnce) {
    Line line{unlisted_link(R"("infrastructure": ["10.0.0.70"])", {"10.0.0.77", "10.0.0.6"}), Direction::up};
    line.send(in_eoip(udp().from(77)).from(3)).send(9, in_gre(udp().from(200)).from(5));
    for (unsigned host = 100; host < 103; ++host) {
        for (const unsigned end : {4U, 6U, 70U}) line.send(in_gre(udp().from(host)).from(end));
    }
    report::TunnelWarnings warnings;
    EXPECT_THAT(warnings.take_new(line.link(), Instant{1s}),
                ::testing::UnorderedElementsAre(HasSubstr(" 10.0.0.3 seems"), HasSubstr(" 10.0.0.4 seems")));
    for (unsigned end = 1000; end < 1100; ++end) line.at(2s).send(in_gre(udp().from(77)).from(end));
    EXPECT_THAT(warnings.take_new(line.link(), Instant{3s}),
                SizeIs(report::TunnelWarnings::most_in_an_hour - 2));
}

/// The parameters are the direction, and the packets that the scan has for each address.
class Scan : public ::testing::TestWithParam<std::tuple<Direction, unsigned>> {};

TEST_P(Scan, NewCustomersGetTheirOwnPlansWhileItLastsAndAfterwards) {
    const auto [going, packets] = GetParam();
    const auto going_that_way = [way = going](const Frame& frame) {
        return way == Direction::up ? frame : frame.reversed();
    };
    Line line{unlisted_link(R"("up": "bandwidth 1gbit", "down": "bandwidth 1gbit")"), going};
    Bytes probe = going_that_way(udp().from_network(0x0b00));
    for (unsigned target = 0; target < 30'000; ++target) {
        wire::store16(&probe.at(going == Direction::up ? 28 : 32), target);
        line.at(target * 20us).send(packets, probe);
    }
    for (unsigned host = 1; host <= 8; ++host)
        line.at(500ms).stream(1.5, 2s, going_that_way(udp().size(1000).from(host)), "customers");
    EXPECT_THAT(line.until(2500ms).mbit("customers", 550ms, 1s), within_percent(5, 8));
    EXPECT_THAT(line.mbit("customers", 1500ms, 2500ms), within_percent(2, 8));
}

INSTANTIATE_TEST_SUITE_P(Unlisted, Scan,
                         ::testing::Values(std::tuple{Direction::up, 1U}, std::tuple{Direction::down, 4U}));

TEST(Unlisted, TheTableIsBoundedKeepsThoseWhoAreActiveAndFreesThoseWhoAreNot) {
    const auto accounts = std::make_shared<queue::Accounts>();
    pipeline::UnlistedTable table{accounts, 1};
    const auto id_of = [&](std::uint32_t number, Duration time) {
        wire::Address address{{0x20, 0x01}};
        wire::store32(&address.bytes[12], number);
        return table.find_or_admit(pipeline::UnlistedAddress::of(address, 128), Instant{time});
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

    // A scan does not displace a host that has had more packets, though it is idle.
    for (int packet = 0; packet < 3; ++packet) EXPECT_EQ(id_of(0, 6s), regular);
    for (std::uint32_t number = 1; number < 4 * queue::most_unlisted; ++number)
        ASSERT_NE(id_of(number << 8U, 1min), regular);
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
