#include "cakewire/report/stats_json.hpp"
#include "cakewire/report/text.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(Report, TheQdiscLineIsTcsAndReadsBack) {
    const std::map<std::string, std::string> lines{
        {"bandwidth 1.5mbit docsis",
         "bandwidth 1500Kbit diffserv3 triple-isolate nonat nowash no-ack-filter split-gso rtt 100ms noatm "
         "overhead 18 mpu 64 "},
        {"atm interplanetary ack-filter-aggressive ingress nat wash memlimit 4mb fwmark 255",
         "bandwidth unlimited diffserv3 triple-isolate nat wash ingress ack-filter-aggressive split-gso rtt "
         "1e+03s raw atm overhead 0 memlimit 4Mb fwmark 0xff "},
        {"fifo bandwidth 1gbit limit 9", "bandwidth 1Gbit split-gso raw overhead 0 limit 9 "}};
    for (const auto& [words, options] : lines) {
        const std::string line =
            report::qdisc_line(report::direction_json(settings_from(words), Line{words}.stats()));
        EXPECT_THAT(line, ::testing::EndsWith("root refcnt 2 " + options + "\n"));
        EXPECT_EQ(settings_from(line), settings_from(words));
    }
}

TEST(Report, CountsAsTcDoes) {
    const std::string words = "bandwidth 1mbit pppoe-ptm ack-filter-aggressive";
    Line line{words};
    line.send(udp().size(1000)).send(tcp().size(40).ack(1)).send(tcp().size(40).ack(2));
    const Json stats = report::direction_json(settings_from(words), line.stats());
    const Json wanted{{"bytes", 1014 + 54},
                      {"packets", 2},
                      {"drops", 1},
                      {"received", 3},
                      {"overlimits", 1},
                      {"capacity_estimate", 125'000},
                      {"min_network_size", 40},
                      {"max_network_size", 1000},
                      {"min_adj_size", 72},
                      {"max_adj_size", 1047},
                      {"avg_hdr_offset", 14}};
    for (const auto& field : wanted.items()) EXPECT_EQ(stats[field.key()], field.value()) << field.key();
    EXPECT_EQ(stats["tins"][1]["sent_packets"], 3);
    EXPECT_EQ(stats["tins"][1]["ack_drops"], 1);
    EXPECT_THAT(report::status_text(stats),
                AllOf(HasSubstr("\n                   Bulk  Best Effort        Voice\n"),
                      HasSubstr("\n  thresh       62496bit        1Mbit      250Kbit\n"),
                      HasSubstr("1 dropped as ack_filter")));
}

TEST(Report, TheSummaryGivesTheCostOfASmallAndAFullPacket) {
    EXPECT_THAT(
        report::settings_summary_text(
            report::settings_summary(settings_from("bandwidth 1mbit pppoe-llcsnap"))),
        AllOf(HasSubstr("40 bytes costs  106 and takes 0.848 ms"), HasSubstr("1500 bytes costs 1749")));
}

}  // namespace cakewire::testing
