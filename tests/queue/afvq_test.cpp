#include "support/test.hpp"

namespace cakewire::testing {

TEST(Afvq, PureAcksGoFirstButNeverASynFinOrRst) {
    Line line{"afvq bandwidth 1mbit"};
    line.send(2, tcp().size(1000), "data");
    for (const unsigned flags : {0x12U, 0x11U, 0x14U}) line.send(tcp().flags(flags), "control");
    line.send(tcp().padded_to(60), "ack").send(tcp().flags(0x150).ipv6().inside({Layer::pppoe}), "ack");
    EXPECT_THAT(line.labels(), ElementsAre("data", "ack", "ack", "data", "control", "control", "control"));
}

TEST(Afvq, TheAckQueueShrinksAsThePaperSays) {
    // ceil(5 - 5 n / 36), and 1 from 36 on.
    const std::map<unsigned, std::size_t> capacity_with_data{{0, 5},  {7, 5},  {8, 4},  {14, 4}, {15, 3},
                                                             {22, 2}, {28, 2}, {29, 1}, {36, 1}, {90, 1}};
    for (const auto& [data, capacity] : capacity_with_data) {
        Line line{"afvq bandwidth 1mbit"};
        line.send(1 + data, tcp().size(1000)).send(20, tcp(), "ack");
        EXPECT_THAT(line.sent("ack"), SizeIs(capacity)) << data;
        EXPECT_EQ(line.numbers("ack").back(), data + 20);
    }
}

TEST(Afvq, AFullAckQueueDropsAnyOfItsAcksAlike) {
    std::map<std::size_t, int> survivals;
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
        Line line{"afvq bandwidth 1mbit", seed};
        for (const std::size_t number : line.send(udp().size(1000)).send(6, tcp(), "ack").numbers("ack"))
            ++survivals[number];
    }
    for (std::size_t number = 1; number <= 5; ++number) EXPECT_NEAR(survivals[number], 160, 25) << number;
}

TEST(Afvq, TcpDataAndTheRestShareBytesEvenlyAndEachHasItsOwnLimit) {
    Line line{"afvq bandwidth 10mbit limit 20"};
    line.stream(8, 2s, tcp().size(1500), "tcp").stream(30, 2s, udp().size(300), "udp");
    const queue::Stats stats = line.until(1s).stats();
    for (const std::size_t tin : {1U, 2U})
        EXPECT_THAT(stats.tins.at(tin).counters.backlog_packets(), AllOf(Ge(19), Le(20)));
    EXPECT_THAT(line.until(2s).mbit("tcp", 500ms, 2s), within_percent(1, 5));
    EXPECT_THAT(line.mbit("udp", 500ms, 2s), within_percent(1, 5));
}

TEST(Afvq, InheritedAcksAreNotThinned) {
    Line line{"fifo bandwidth 1mbit"};
    line.send(80, tcp()).set("afvq").send(tcp());
    EXPECT_EQ(line.drops(), 1);
}

}  // namespace cakewire::testing
