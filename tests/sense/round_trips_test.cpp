#include "cakewire/sense/round_trips.hpp"

#include "cakewire/sense/queue_gauge.hpp"
#include "support/test.hpp"
#include "support/tunnels.hpp"

namespace cakewire::testing {
namespace {

/// Frames are written as they go up, and pass the box at once.
class Wiretap {
public:
    Wiretap& up(Duration time, const Frame& frame) { return pass(time, frame, Direction::up); }
    Wiretap& down(Duration time, const Frame& frame) { return pass(time, frame.reversed(), Direction::down); }

    /// 40 ms on the WAN side, and 2 on the LAN side.
    Wiretap& shake_hands() {
        return up(0ms, tcp().flags(0x02).sequence(0))
            .down(40ms, tcp().flags(0x12).sequence(0))
            .up(42ms, tcp());
    }

    PerDirection<std::vector<Duration>> beyond;

private:
    Wiretap& pass(Duration time, Bytes frame, Direction going) {
        wire::Packet packet;
        wire::Parser{1}.parse(packet, frame, static_cast<std::uint32_t>(frame.size()));
        packet.arrival = Instant{1s + time};
        const auto record =
            sense::PacketRecord::of(packet, going, sense::PacketRecord::Event::sent, 1, packet.arrival);
        if (const auto trip = meter_.add(record, going)) beyond[trip->towards].push_back(trip->time);
        return *this;
    }

    sense::RoundTripMeter meter_{1};
};

Frame segment(std::uint32_t number) { return tcp().size(1040).sequence(1 + 1000 * number); }
Frame ack_of(std::uint32_t segments) { return tcp().ack(1 + 1000 * segments); }
Frame quic(const Bytes& start) { return udp().to_port(443).size(100).payload(start); }
Frame spinning(unsigned bit) { return quic({static_cast<std::uint8_t>(0x40U | bit << 5U)}); }

sense::RoundTrip trip_to(const char* server, Duration ended, Duration time) {
    return {.flow = {.source = {}, .destination = wire::Address::parse(server).value()},
            .ended = Instant{1s + ended},
            .time = time};
}

}  // namespace

TEST(RoundTrips, AHandshakeTimesEachSide) {
    Wiretap tap;
    tap.shake_hands();
    EXPECT_THAT(tap.beyond.up, ElementsAre(40ms));
    EXPECT_THAT(tap.beyond.down, ElementsAre(2ms));
}

TEST(RoundTrips, SequenceNumbersShowAQueueGrow) {
    Wiretap tap;
    tap.shake_hands().up(100ms, segment(0)).up(120ms, segment(1)).down(210ms, ack_of(2));
    tap.up(300ms, segment(2)).up(330ms, segment(3)).down(420ms, ack_of(4));
    EXPECT_EQ(tap.beyond.up.back(), 90ms);
}

TEST(RoundTrips, TimestampsTimeADownloadFromItsAcks) {
    Wiretap tap;
    for (std::uint32_t tick = 0; tick < 100; ++tick) {
        tap.down(tick * 1ms, segment(tick).options(timestamp_option(500 + tick, 70 + tick)));
        tap.up(tick * 1ms, ack_of(tick + 1).options(timestamp_option(100 + tick, 500 + tick)));
    }
    EXPECT_THAT(tap.beyond.up, AllOf(SizeIs(Ge(5)), Each(30ms)));
}

TEST(RoundTrips, ARetransmissionDoesNotInflateThem) {
    Wiretap tap;
    tap.shake_hands().up(100ms, segment(0)).up(120ms, segment(1));
    tap.up(400ms, segment(0)).down(440ms, ack_of(2));
    EXPECT_THAT(tap.beyond.up, Each(40ms));
}

TEST(RoundTrips, ADelayedAckDoesNotInflateThem) {
    Wiretap tap;
    tap.shake_hands();
    for (std::uint32_t number = 0; number < 5; ++number)
        tap.up((number + 1) * 1s, segment(number)).down((number + 1) * 1s + 240ms, ack_of(number + 1));
    EXPECT_THAT(tap.beyond.up, Each(40ms));
}

TEST(RoundTrips, AnIdleFlowDoesNotInflateThem) {
    Wiretap tap;
    tap.shake_hands().up(50ms, tcp().options(timestamp_option(7)));
    tap.down(5s, segment(0).options(timestamp_option(900, 7)));
    EXPECT_THAT(tap.beyond.up, Each(40ms));
}

TEST(RoundTrips, AnEchoIsMatchedByItsNumber) {
    for (const bool ipv6 : {false, true}) {
        const auto echo = [&](unsigned type, unsigned number) {
            return Frame{ipv6 ? std::uint8_t{58} : std::uint8_t{1}}.ipv6(ipv6).payload(
                big_endian(type << 24U, 4) + big_endian(number, 4));
        };
        Wiretap tap;
        tap.up(0ms, echo(ipv6 ? 128 : 8, 1)).up(10ms, echo(ipv6 ? 128 : 8, 2));
        tap.down(35ms, echo(ipv6 ? 129 : 0, 2));
        EXPECT_THAT(tap.beyond.up, ElementsAre(25ms));
    }
}

TEST(RoundTrips, QuicsSpinBitCountsWhereItSpins) {
    Wiretap tap;
    for (unsigned tick = 0; tick < 300; ++tick) {
        tap.down(tick * 1ms, spinning(tick < 30 ? 0 : (tick - 30) / 30 % 2));
        tap.up(tick * 1ms, spinning(tick / 30 % 2));
    }
    EXPECT_THAT(tap.beyond.up, AllOf(SizeIs(Ge(5)), Each(30ms)));
}

TEST(RoundTrips, ASpinBitSetAtRandomIsIgnored) {
    Wiretap tap;
    Random random{1};
    for (unsigned tick = 0; tick < 3000; ++tick)
        tap.down(tick * 1ms, spinning(random.below(2))).up(tick * 1ms, spinning(random.below(2)));
    EXPECT_THAT(tap.beyond.up, SizeIs(Le(3)));
}

TEST(QueueGauge, OnlyADelayThatEveryServerMeetsIsTheLines) {
    sense::QueueGauge gauge{1};
    const auto excess_at = [&](Duration now, Duration near, Duration far) {
        gauge.add(trip_to("192.0.2.1", now, near), sense::Calm::quiet);
        gauge.add(trip_to("192.0.2.2", now, far), sense::Calm::quiet);
        return gauge.read(Instant{1s + now}).value().total;
    };
    EXPECT_EQ(excess_at(0s, 20ms, 300ms), 0ms);
    EXPECT_EQ(excess_at(1s, 20ms, 450ms), 0ms);
    EXPECT_EQ(excess_at(2s, 70ms, 450ms), 50ms);
    EXPECT_FALSE(gauge.read(Instant{10s}));
}

TEST(QueueGauge, TimestampsTellWhichDirectionQueues) {
    for (const Direction queued : both_directions) {
        sense::QueueGauge gauge{1};
        for (const Duration queue : {0ms, 40ms}) {
            sense::RoundTrip trip = trip_to("192.0.2.1", queue * 10, 20ms + queue);
            trip.clock_offset_us = 123'456 + (queued == Direction::down ? to_microseconds(queue) : 0);
            gauge.add(trip, sense::Calm::quiet);
        }
        const sense::AddedDelay excess = gauge.read(Instant{1400ms}).value();
        EXPECT_EQ(excess.in(queued), 40ms);
        EXPECT_EQ(excess.in(reverse_of(queued)), 0ms);
    }
}

TEST(RoundTrips, TheyAreTimedInsideATunnel) {
    Wiretap tap;
    tap.up(0ms, in_ip(tcp().flags(0x02).sequence(0)).ipv6());
    tap.down(40ms, in_ip(tcp().flags(0x12).reversed()).ipv6());
    EXPECT_THAT(tap.beyond.up, ElementsAre(40ms));
}

TEST(RoundTrips, AnAnswerOnAnotherCircuitIsNone) {
    Wiretap tap;
    const Frame tagged = tcp().sequence(0).inside({Layer::vlan});
    tap.up(0ms, tagged.flags(0x02)).down(10ms, tagged.flags(0x12).circuit(8)).down(40ms, tagged.flags(0x12));
    EXPECT_THAT(tap.beyond.up, ElementsAre(40ms));
}

}  // namespace cakewire::testing
