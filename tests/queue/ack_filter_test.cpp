#include "queue/cake/ack_filter.hpp"

#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// Which of these, queued together behind a slow packet, come out.
std::vector<std::size_t> survivors(const std::vector<Frame>& frames,
                                   const std::string& mode = "ack-filter-aggressive") {
    Line line{"bandwidth 100kbit flowblind interplanetary " + mode};
    line.at(1ms);
    for (const Frame& frame : frames) line.send(frame, "queued");
    line.at(0ms).send(udp().size(1500));
    return line.numbers("queued");
}

Frame ack(std::uint32_t number) { return tcp().ack(number); }

}  // namespace

TEST(AckFilter, TheCarefulOneKeepsTwoAndTheAggressiveOne) {
    const std::vector<Frame> acks{ack(1), ack(2), ack(3), ack(4)};
    EXPECT_THAT(survivors(acks, "no-ack-filter"), SizeIs(4));
    EXPECT_THAT(survivors(acks, "ack-filter"), ElementsAre(2, 3));
    EXPECT_THAT(survivors(acks), ElementsAre(3));
}

TEST(AckFilter, WorksInsidePppoeOnPaddedFramesAndAcrossTheWrap) {
    for (const Frame& base : {tcp().padded_to(60), tcp().ipv6().inside({Layer::vlan, Layer::pppoe})}) {
        EXPECT_THAT(survivors({base.ack(0xfffffff0), base.ack(16)}), ElementsAre(1));
    }
}

TEST(AckFilter, KeepsAnythingThatTellsTheSenderMore) {
    const std::vector<std::pair<Frame, Frame>> pairs{
        {ack(1), ack(1)},
        {ack(2), ack(1)},
        {ack(1).size(41), ack(2)},
        {ack(1).flags(0x11), ack(2)},
        {ack(1).flags(0x50), ack(2)},
        {ack(1), ack(2).flags(0x12)},
        {ack(1).port(1), ack(2).port(2)},
        {ack(1).options({253, 4, 0, 0}), ack(2)},
        {ack(1).options({8, 200, 0, 0}), ack(2)},
        {ack(1).options(timestamp_option(5)), ack(2)},
        {ack(1).options(timestamp_option(5)), ack(2).options(timestamp_option(4))},
        {ack(1).options(sack_option(10, 20)), ack(30)},
        {ack(50).options(sack_option(10, 20)), ack(60).options(sack_option(10, 20))},
    };
    for (std::size_t index = 0; index < pairs.size(); ++index) {
        EXPECT_THAT(survivors({pairs[index].first, pairs[index].second}), SizeIs(2)) << "pair " << index;
    }
}

TEST(AckFilter, AGrowingSackSupersedesASmallerOne) {
    EXPECT_THAT(survivors({ack(1).options(sack_option(10, 20)), ack(1).options(sack_option(10, 30))}),
                ElementsAre(1));
}

TEST(AckFilter, DataSupersedesAnAck) { EXPECT_THAT(survivors({ack(1), ack(2).size(1000)}), ElementsAre(1)); }

TEST(AckFilter, TheLastCandidateStaysIfAnyPacketStandsBetween) {
    EXPECT_THAT(survivors({ack(1), udp(), ack(2)}), SizeIs(3));
}

TEST(AckFilter, ItsReachIsCountedFromTheNewestPacket) {
    std::vector<Frame> behind_a_backlog(500, udp());
    behind_a_backlog.insert(behind_a_backlog.end(), {ack(1), ack(2)});
    EXPECT_THAT(survivors(behind_a_backlog), SizeIs(501));

    std::vector<Frame> out_of_reach{ack(1), ack(1)};
    out_of_reach.resize(2 + queue::cake::ack_filter_reach, udp());
    out_of_reach.push_back(ack(2));
    EXPECT_THAT(survivors(out_of_reach), SizeIs(out_of_reach.size()));
}

TEST(AckFilter, TheSameAddressesOnAnotherCircuitAreAnotherConnection) {
    for (const Layer layer : {Layer::vlan, Layer::pppoe}) {
        Line line{"bandwidth 100kbit flowblind ack-filter"};
        line.send(udp().size(1500));
        for (unsigned ack = 1; ack <= 20; ++ack)
            line.send(tcp().ack(ack).inside({layer}).circuit(1 + ack / 11));
        EXPECT_THAT(line.numbers(), ElementsAre(0, 9, 10, 19, 20));
    }
}

}  // namespace cakewire::testing
