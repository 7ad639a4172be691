#include "cakewire/sense/devices.hpp"

#include "cakewire/sense/host_meter.hpp"
#include "support/parsed.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace naming {

using sense::NamingMessage;

Bytes bytes_of(std::string_view text) { return {text.begin(), text.end()}; }
Bytes counted(std::string_view text) { return big_endian(text.size(), 1) + bytes_of(text); }
wire::Address ip(std::string_view text) { return wire::Address::parse(text).value(); }

/// From or for the MAC that ends in 0x11.
Bytes dhcp(unsigned type, std::uint32_t granted, const Bytes& options) {
    return big_endian(type == 5 ? 0x02010600 : 0x01010600, 4) + Bytes(12) + big_endian(granted, 4) +
           Bytes(8) + big_endian(0x020000000011, 6) + Bytes(202) + big_endian(0x63825363, 4) +
           Bytes{0, 53, 1} + big_endian(type, 1) + options + Bytes{255};
}

/// A question, and then two records whose names point to it: a text, and the address 10.0.0.7.
Bytes mdns(std::string_view host, unsigned flags = 0x8400, unsigned ttl = 120) {
    const auto record = [&](unsigned type, const Bytes& data) {
        return Bytes{0xc0, 12} + big_endian(type, 2) + big_endian(0x8001, 2) + big_endian(ttl, 4) +
               big_endian(data.size(), 2) + data;
    };
    return big_endian(flags, 4) + Bytes{0, 1, 0, 2, 0, 0, 0, 0} + counted(host) + counted("local") +
           Bytes{0, 0, 1, 0, 1} + record(16, counted("abc")) + record(1, {10, 0, 0, 7});
}

std::vector<sense::Announcement> read(NamingMessage::Protocol protocol, const Bytes& bytes,
                                      Direction going = Direction::up) {
    NamingMessage message{protocol, ip("fe80::11"), bytes.size()};
    std::ranges::copy(bytes, message.bytes.begin());
    return read_announcements(message, going);
}

std::string name_in_dhcp(const Bytes& options) {
    return read(NamingMessage::Protocol::dhcp, dhcp(3, 0, options)).at(0).name;
}

sense::FlowUsage flow(std::string_view source, std::uint64_t mac, unsigned hop_limit = 64) {
    return {.key = {ip(source), ip("192.0.2.1")},
            .usage = {},
            .hop_limit = hop_limit,
            .lan_mac = {mac},
            .last_seen = Instant::max()};
}

constexpr Instant start{1h};

TEST(Announcements, DhcpGivesANameInAnyOfItsForms) {
    EXPECT_EQ(name_in_dhcp(Bytes{12} + counted("tablet")), "tablet");
    EXPECT_EQ(name_in_dhcp(Bytes{12, 5} + bytes_of("B\xfcro") + Bytes{0}), "Büro");
    EXPECT_EQ(name_in_dhcp(Bytes{81, 9, 0, 0, 0} + bytes_of("pc.lan")), "pc");
    EXPECT_EQ(name_in_dhcp(Bytes{81, 10, 4, 0, 0} + counted("pc") + counted("lan")), "pc");
    EXPECT_EQ(name_in_dhcp(Bytes{12} + counted("a\x1b[2Jb\xc2\x9b"
                                               "c\n")),
              "a [2Jb c");
    EXPECT_THAT(name_in_dhcp(Bytes{12} + counted(std::string(200, 'x'))), SizeIs(63));
}

TEST(Announcements, OnlyAnAckGrantsALeaseAndOnlyTheLanAsks) {
    const auto found = read(NamingMessage::Protocol::dhcp, dhcp(5, 0x0a000007, {}), Direction::down);
    EXPECT_EQ(found.at(0).address, ip("10.0.0.7"));
    EXPECT_EQ(found.at(0).mac->to_string(), "02:00:00:00:00:11");
    Bytes offer = dhcp(5, 0x0a000007, {});
    offer[243] = 2;
    EXPECT_THAT(read(NamingMessage::Protocol::dhcp, offer, Direction::down), IsEmpty());
    EXPECT_THAT(read(NamingMessage::Protocol::dhcp, dhcp(3, 0, {}), Direction::down), IsEmpty());
}

TEST(Announcements, Dhcpv6NamesItsSender) {
    const Bytes solicit = Bytes{1, 0, 0, 0, 0, 8, 0, 2, 0, 0, 0, 39, 0, 5, 0} + counted("nas");
    const auto found = read(NamingMessage::Protocol::dhcpv6, solicit);
    EXPECT_EQ(found.at(0).name, "nas");
    EXPECT_EQ(found.at(0).address, ip("fe80::11"));
}

TEST(Announcements, MdnsNamesAnAddressButNotInAQueryAGoodbyeOrAUuid) {
    const auto found = read(NamingMessage::Protocol::mdns, mdns("Living room"));
    ASSERT_THAT(found, SizeIs(1));
    EXPECT_EQ(found[0].name, "Living room");
    EXPECT_EQ(found[0].address, ip("10.0.0.7"));
    for (const Bytes& other :
         {mdns("tv", 0), mdns("tv", 0x8400, 0), mdns("1f4712db-ea17-4bcf-a596-105139dfd8bf")})
        EXPECT_THAT(read(NamingMessage::Protocol::mdns, other), IsEmpty());
}

TEST(Announcements, AMessageThatIsCutShortOrLoopsNamesNobody) {
    const Bytes whole = mdns("tv");
    for (auto end = whole.begin(); end != whole.end(); ++end)
        EXPECT_THAT(read(NamingMessage::Protocol::mdns, {whole.begin(), end}), IsEmpty());
    EXPECT_THAT(read(NamingMessage::Protocol::mdns, big_endian(0x8400, 4) + Bytes(8) + Bytes{0xc0, 12, 0, 0}),
                IsEmpty());
}

TEST(Announcements, ThePayloadIsFoundInsideAVlanAndWithoutThePadding) {
    const Bytes payload = mdns("tv");
    const auto size = static_cast<unsigned>(28 + payload.size());
    const Parsed packet{udp().port(5353).size(size).payload(payload).inside({Layer::vlan}).padded_to(200)};
    ASSERT_TRUE(NamingMessage::is_in(packet));
    EXPECT_EQ(NamingMessage::of(packet).size, payload.size());
    EXPECT_EQ(read_announcements(NamingMessage::of(packet), Direction::up).at(0).name, "tv");
    EXPECT_FALSE(NamingMessage::is_in(Parsed{tcp().port(5353)}));
}

TEST(Devices, AddressesWithOneMacAreOneDeviceAndShareItsName) {
    sense::Devices devices;
    devices.hear(read(NamingMessage::Protocol::mdns, mdns("tv")).at(0), start);
    devices.see(std::vector{flow("2001:db8::7", 0x11), flow("10.0.0.7", 0x11, 128), flow("10.0.0.8", 0x22)},
                start);
    const sense::Device device = devices.with_address(ip("2001:db8::7"));
    EXPECT_THAT(device.addresses, ElementsAre(ip("10.0.0.7"), ip("2001:db8::7")));
    EXPECT_EQ(device.name, "tv");
    EXPECT_TRUE(device.goes_by_mac);
    EXPECT_THAT(devices.all(), SizeIs(2));
}

TEST(Devices, ARouterOrARepeaterDoesNotSwallowThoseBehindIt) {
    for (const unsigned hop_limit : {63U, 64U}) {
        sense::Devices devices;
        devices.see(std::vector{flow("10.0.0.1", 0x11), flow("10.0.0.7", 0x11, hop_limit)}, start);
        EXPECT_EQ(devices.with_address(ip("10.0.0.7")).id(), "10.0.0.7");
        EXPECT_FALSE(devices.with_address(ip("10.0.0.1")).goes_by_mac);
    }
}

TEST(Devices, ANameStaysWithItsDeviceWhenAnAddressChangesHands) {
    sense::Devices devices;
    devices.hear(read(NamingMessage::Protocol::dhcp, dhcp(3, 0, Bytes{12} + counted("phone"))).at(0), start);
    devices.hear(read(NamingMessage::Protocol::dhcp, dhcp(5, 0x0a000007, {})).at(0), start);
    devices.hear(read(NamingMessage::Protocol::mdns, mdns("Android")).at(0), start);
    EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "phone");
    devices.see(std::vector{flow("10.0.0.7", 0x22), flow("10.0.0.9", 0x020000000011)}, start + 24h);
    EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "");
    EXPECT_EQ(devices.with_address(ip("10.0.0.9")).name, "phone");
}

TEST(Devices, AFloodOfAddressesIsBoundedAndMakesRoomOnceItIsOver) {
    sense::Devices devices;
    std::vector<sense::FlowUsage> flood(sense::Devices::most_addresses + 100, flow("2001:db8::", 0));
    for (std::size_t index = 0; index < flood.size(); ++index) {
        wire::store32(&flood[index].key.source.bytes[12], static_cast<std::uint32_t>(index));
        flood[index].lan_mac = {index};
    }
    devices.see(flood, start);
    EXPECT_THAT(devices.all().size(), AllOf(Ge(14'000U), Le(sense::Devices::most_addresses)));
    devices.see(std::vector{flow("10.0.0.7", 0x11)}, start + 10min);
    EXPECT_EQ(devices.with_address(ip("10.0.0.7")).mac, wire::Mac{0x11});
}

TEST(Devices, ALeaseForANeighbourMakesNoDevice) {
    sense::Devices devices;
    for (const Direction going : both_directions)
        devices.hear(
            read(NamingMessage::Protocol::dhcp, dhcp(5, 0x0a000007, Bytes{12} + counted("next door")), going)
                .at(0),
            start);
    EXPECT_THAT(devices.all(), IsEmpty());
    EXPECT_THAT(devices.take_changed(), IsEmpty());
}

TEST(Devices, APlaceholderNeverReplacesAName) {
    sense::Devices devices;
    devices.recall({wire::Mac{0x020000000011}, {ip("10.0.0.7")}, "Kitchen"});
    for (const char* name : {"localhost", "LOCALHOST.localdomain", "localhost-2", "(none)", "192-168-1-10",
                             "ip-10-0-0-7", "10.0.0.7", "fe80--1c2a-3bff-fe4d-5e6f", "0A1B2C3D4E5F",
                             "02:00:00:00:00:11", "android-9f86d081884c7d65"}) {
        devices.hear(read(NamingMessage::Protocol::dhcp, dhcp(3, 0, Bytes{12} + counted(name))).at(0), start);
        for (const auto& announcement : read(NamingMessage::Protocol::mdns, mdns(name)))
            devices.hear(announcement, start);
        EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "Kitchen") << name;
    }
    for (const char* name :
         {"cafe", "facade", "DESKTOP-4F2A9C1", "ESP_1A2B3C", "Pixel-7", "Unknown Pleasures"})
        EXPECT_EQ(name_in_dhcp(Bytes{12} + counted(name)), name);
}

TEST(Devices, AGeneratedNameServesUntilThereIsAChosenOne) {
    sense::Devices devices;
    devices.see(std::vector{flow("10.0.0.7", 0x020000000011)}, start);
    devices.hear(
        read(NamingMessage::Protocol::dhcp, dhcp(3, 0, Bytes{12} + counted("android-9f86d081884c7d65")))
            .at(0),
        start);
    EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "android-9f86d081884c7d65");
    devices.hear(read(NamingMessage::Protocol::mdns, mdns("tv")).at(0), start);
    EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "tv");
}

TEST(Devices, AnAddressInMdnsIsNoDeviceUntilItSends) {
    sense::Devices devices;
    devices.hear(read(NamingMessage::Protocol::mdns, mdns("nas")).at(0), start);
    EXPECT_THAT(devices.all(), IsEmpty());
    EXPECT_THAT(devices.take_changed(), IsEmpty());
    devices.see(std::vector{flow("10.0.0.7", 0x11, 63)}, start);
    EXPECT_EQ(devices.all().at(0).name, "nas");
    EXPECT_EQ(devices.take_changed().at(0).name, "nas");
}

TEST(Devices, WhatAHostSaysOfItselfOutranksWhatAnotherSaysOfItsAddress) {
    sense::Devices devices;
    const Bytes own = mdns("printer");
    NamingMessage message{NamingMessage::Protocol::mdns, ip("10.0.0.7"), own.size()};
    std::ranges::copy(own, message.bytes.begin());
    devices.hear(read_announcements(message, Direction::up).at(0), start);
    devices.hear(read(NamingMessage::Protocol::mdns, mdns("nas")).at(0), start);
    EXPECT_EQ(devices.all().at(0).name, "printer");
}

TEST(Devices, NewIpv6AddressesLeaveTheIpv4One) {
    sense::Devices devices;
    devices.see(std::vector{flow("10.0.0.7", 0x11)}, start);
    for (int count = 1; count <= 40; ++count)
        devices.see(std::vector{flow("2001:db8::" + std::to_string(count), 0x11)}, start + count * 1s);
    EXPECT_THAT(devices.with_address(ip("2001:db8::40")).addresses,
                AllOf(SizeIs(sense::Devices::most_addresses_of_one), Contains(ip("10.0.0.7")),
                      Contains(ip("2001:db8::26"))));
}

TEST(Devices, AFloodOfNamesNeitherStopsNewOnesNorErasesOldOnes) {
    using Source = sense::Announcement::Source;
    for (const Source source : {Source::hearsay, Source::mdns, Source::dhcp}) {
        sense::Devices devices;
        for (const Instant now : {start, start + 5min})
            devices.hear({Source::dhcp, wire::Mac{0x22}, ip("10.0.0.8"), "asleep"}, now);
        Instant now = start + 1h;
        for (std::uint32_t index = 0; index < sense::Devices::most_addresses + 3000; ++index, now += 1ms) {
            sense::Announcement junk{source, {}, ip("2001:db8::"), "junk"};
            wire::store32(&junk.address->bytes[12], index);
            if (source == Source::dhcp) junk = {source, wire::Mac{0x1000 + index}, {}, "junk"};
            devices.hear(junk, now);
        }
        devices.hear(read(NamingMessage::Protocol::dhcp, dhcp(3, 0, Bytes{12} + counted("phone"))).at(0),
                     now);
        devices.hear(read(NamingMessage::Protocol::dhcp, dhcp(5, 0x0a000007, {})).at(0), now);
        EXPECT_EQ(devices.with_address(ip("10.0.0.7")).name, "phone");
        EXPECT_EQ(devices.with_address(ip("10.0.0.8")).name, "asleep");
        EXPECT_THAT(devices.take_changed(),
                    SizeIs(Le(source == Source::mdns ? sense::Devices::most_addresses : 2)));
    }
}

TEST(Hosts, AGroupIsNoHost) {
    std::vector<sense::FlowUsage> flows;
    for (const char* address : {"239.1.1.1", "ff02::fb", "255.255.255.255", "0.0.0.0", "10.0.0.7"})
        flows.push_back(flow(address, 0x11));
    flows.push_back(flow("10.0.0.255", 0xffffffffffff));
    const auto hosts = sense::busiest_hosts(flows, Direction::up);
    ASSERT_THAT(hosts, SizeIs(1));
    EXPECT_EQ(hosts[0].address, ip("10.0.0.7"));
}

TEST(HostMeter, ASampleOfAFastLineGivesEachHostItsBytesToThreePercent) {
    sense::Tap tap{Direction::up, 1};
    sense::HostMeter meter;
    std::array packets{Parsed{udp().from(1).size(1486)}, Parsed{udp().from(2).size(486)}};
    Random random{1};
    std::array<std::uint64_t, 2> sent{};
    for (Instant now = start; now < start + 2s; now += 8us) {
        std::array<wire::Packet*, 8> burst{};
        for (wire::Packet*& packet : burst) {
            const std::size_t host = random.below(3) == 0 ? 1 : 0;
            packet = &packets.at(host);
            sent.at(host) += packet->frame_length;
        }
        tap.on_departure(burst, sense::PacketRecord::Event::sent, now);
        tap.read([&](const sense::PacketRecord& record) { meter.add(record, Direction::up, {}); });
    }
    sense::HostMeter::Reading reading = meter.take();
    ASSERT_TRUE(reading.is_sampled.up);
    reading.scale_to(Direction::up, sent[0] + sent[1]);
    for (std::size_t host = 0; host < sent.size(); ++host) {
        EXPECT_THAT(static_cast<double>(reading.hosts.at(wire::FlowKey::of(packets.at(host)).source).up),
                    within_percent(3, static_cast<double>(sent.at(host))));
    }
}

}  // namespace naming
}  // namespace cakewire::testing
