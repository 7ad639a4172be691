#include "cakewire/config/settings_json.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

std::string refusal_of(const std::string& keywords) {
    return refusal([&] { settings_from(keywords); });
}

config::Warnings warnings_of(const std::string& keywords) {
    config::Warnings warnings;
    config::apply_keywords({}, keywords, warnings);
    return warnings;
}

config::Settings from_json(const std::string& text, const config::Settings& base = {}) {
    config::Warnings ignored;
    return config::apply_json(base, config::parse_json(text), "up", ignored);
}

}  // namespace

TEST(Keywords, UnitsAreThoseOfTc) {
    const std::map<std::string, std::uint64_t> rates{{"831kbit", 831'000},
                                                     {"1.5MBIT", 1'500'000},
                                                     {"2Mbps", 16'000'000},
                                                     {"2mibit", 2'097'152},
                                                     {"1kibps", 8192},
                                                     {"1000", 1000},
                                                     {"0", 0},
                                                     {"unlimited", 0}};
    for (const auto& [text, bits] : rates)
        EXPECT_EQ(settings_from("bandwidth " + text).shaper.bandwidth.bits_per_second, bits) << text;
    EXPECT_EQ(settings_from("rtt 100.0ms").cake.rtt, 100ms);
    EXPECT_EQ(settings_from("rtt 1e+03s").cake.rtt, settings_from("interplanetary").cake.rtt);
    EXPECT_EQ(settings_from("rtt 100").cake.rtt, settings_from("datacentre").cake.rtt);
    EXPECT_EQ(settings_from("memlimit 64Mb").memlimit.bytes, 64 << 20);
    EXPECT_EQ(settings_from("memlimit 1mbit").memlimit.bytes, 128 << 10);
    EXPECT_EQ(settings_from("fwmark 0x7fff").fwmark, 0x7fff);
}

TEST(Keywords, PresetsAddUpAndTheLastWordWins) {
    const std::map<std::string, std::string> same{
        {"pppoa-vcmux", "atm overhead 10"},
        {"pppoa-llc", "atm overhead 14"},
        {"pppoe-vcmux", "atm overhead 32"},
        {"pppoe-llcsnap", "atm overhead 40"},
        {"bridged-vcmux", "atm overhead 24"},
        {"bridged-llcsnap", "atm overhead 32"},
        {"ipoa-vcmux", "atm overhead 8"},
        {"ipoa-llcsnap", "atm overhead 16"},
        {"bridged-ptm", "ptm overhead 22"},
        {"ptm ethernet", "overhead 38 mpu 84"},
        {"docsis ether-vlan ether-vlan", "overhead 26 mpu 64"},
        {"overhead 10 pppoe-ptm", "ptm overhead 40"},
        {"pppoe-ptm overhead 10", "ptm overhead 10"},
        {"docsis conservative", "atm overhead 48 mpu 64"},
        {"atm overhead 10 raw", ""},
        {"raw docsis", "raw overhead 18 mpu 64"},
        {"wash diffserv8 nowash diffserv", "diffserv4"},
        {"autorate-ingress bandwidth 1mbit", "bandwidth 1mbit"},
        {"autorate 1mbit 2mbit bandwidth 1mbit", "bandwidth 1mbit autorate 1mbit 2mbit"},
        {"autorate 1mbit 2mbit autorate-ingress", "autorate-ingress"},
        {"autorate-ingress no-autorate l4s no-l4s", ""}};
    for (const auto& [words, plain] : same) EXPECT_EQ(settings_from(words), settings_from(plain)) << words;
    EXPECT_TRUE(settings_from("raw overhead 4").shaper.raw);
    EXPECT_TRUE(settings_from("atm").shaper.raw);
    EXPECT_FALSE(settings_from("ether-vlan").shaper.raw);
}

TEST(Keywords, AChangeKeepsWhatItDoesNotNameAndPresetsStartAgain) {
    EXPECT_EQ(settings_from("ether-vlan", settings_from("bandwidth 1mbit pppoe-ptm")),
              settings_from("bandwidth 1mbit ptm overhead 4"));
    EXPECT_EQ(settings_from("limit 5", settings_from("fifo")), settings_from("fifo limit 5"));
}

TEST(Keywords, ADisciplineThatReturnsHasItsOldSettings) {
    const config::Settings cake = settings_from("diffserv4 wash nat autorate 1mbit 2mbit");
    const config::Settings fifo = settings_from("fifo limit 7", cake);
    EXPECT_EQ(fifo.setup({}, std::make_shared<pipeline::NatTable>(1)), settings_from("fifo limit 7").setup());
    EXPECT_FALSE(fifo.autorate_in_force());
    EXPECT_EQ(config::to_keywords(settings_from("cake", fifo)), config::to_keywords(cake));
    EXPECT_EQ(settings_from("afvq", fifo).queueing(), settings_from("afvq limit 7").queueing());
}

TEST(Keywords, PastedLinesReadAsTheirKeywords) {
    const config::Settings wanted = settings_from("bandwidth 10mbit ptm overhead 34 nat dual-srchost");
    const std::string words = " bandwidth 10000kbit pppoe-ptm ether-vlan nat dual-srchost";
    for (const std::string& line :
         {"sudo /usr/sbin/tc qdisc replace dev eth1 root handle 1ca: cake" + words + " # wan",
          "tc qdisc add root dev lan  parent 1:10   cake \\\r\n  " + words,
          "$ tc qdisc change dev eth1 root cake\u00a0" + words, "# tc qdisc add dev eth1 root cake" + words,
          "# my line\ncake" + words,
          std::string{"qdisc cake 8004: dev eth1 root refcnt 2 bandwidth 10Mbit diffserv3 dual-srchost nat "
                      "nowash no-ack-filter "
                      "split-gso rtt 100.0ms ptm overhead 34 via-ethernet \n Sent 5 bytes 1 pkt"}}) {
        EXPECT_EQ(settings_from(line), wanted) << line;
    }
    EXPECT_EQ(settings_from("bandwidth unlimited raw overhead 0"), config::Settings{});
    EXPECT_TRUE(settings_from("autorate_ingress").autorate.from_bandwidth);
}

TEST(Keywords, WhatCopyingBringsAlongIsLeftOut) {
    const std::string command = "tc qdisc replace dev eth1 root cake bandwidth 10mbit wash";
    const std::string shown = "qdisc cake 8001: root refcnt 2 bandwidth 10Mbit wash no-sce\n";
    const std::string hook = "qdisc ingress ffff: parent ffff:fff1 ----------------\n";
    const std::vector<std::string> texts{
        "root@OpenWrt:~# " + command,
        "[me@box sqm]$ sudo " + command,
        "box ~ # " + command,
        "/ # " + command,
        command + " 2>/dev/null",
        command + " > /dev/null 2>&1 || true",
        "tc qdisc del dev eth1 root 2> /dev/null; " + command + ";",
        "```\n" + command + "\n```",
        "> > " + shown + ">" + hook,
        shown + hook,
        hook + shown,
        "qdisc cake 8001: root bandwidth 10Mbit wash qdisc clsact ffff: parent ffff:fff1",
        "root@OpenWrt:~# tc -s qd sh dev wan\n" + shown + " Sent 5 bytes 1 pkt\n" + hook + "root@OpenWrt:~#",
        "qdisc noqueue 0: dev lo root refcnt 2\n" + shown,
        "qdisc cake_mq 1: root bandwidth 10Mbit wash\nqdisc cake 0: parent 1:1 bandwidth 10Mbit wash"};
    for (const std::string& text : texts) {
        config::Warnings warnings;
        EXPECT_EQ(config::apply_keywords({}, text, warnings), settings_from("bandwidth 10mbit wash")) << text;
        EXPECT_THAT(warnings, IsEmpty()) << text;
    }
    EXPECT_EQ(settings_from("drr-lds weight ::/0 2 # all"), settings_from("drr-lds weight ::/0 2"));
}

TEST(Keywords, ASizeTableCountsFromTheFrame) {
    const std::map<std::string, std::string> meanings{
        {"tc qdisc add dev eth1 root stab mtu 2047 tsize 512 mpu 64 overhead -4 linklayer atm cake wash",
         "atm overhead 10 mpu 64 wash"},
        {"stab overhead 26 linklayer atm", "atm overhead 40"},
        {"tc qdisc add dev pppoe-wan root stab linklayer ethernet overhead 34 cake", "overhead 34"},
        {"qdisc cake 1: root raw overhead 0\n linklayer atm overhead 26 mtu 2047 tsize 512",
         "raw atm overhead 26"}};
    for (const auto& [text, words] : meanings) EXPECT_EQ(settings_from(text), settings_from(words)) << text;
}

TEST(Keywords, AQdiscThatIsNotReadAsItWasMeantIsWarnedOf) {
    const std::map<std::string, std::string> messages{
        {"tc qdisc add dev eth1 handle ffff: ingress", "sets nothing"},
        {"tc qdisc add dev eth1 parent 1:10 cake", "under a parent"},
        {"qdisc cake 1: dev a root\nqdisc cake 2: dev b root wash", "only the first"}};
    for (const auto& [text, message] : messages) {
        config::Warnings warnings;
        EXPECT_EQ(config::apply_keywords({}, text, warnings), config::Settings{}) << text;
        EXPECT_THAT(warnings, ElementsAre(HasSubstr(message)));
    }
}

TEST(Keywords, AGuessIsOfferedOnlyWhenItIsNear) {
    for (const char* word : {"perturb", "xyz", "interval", "ecn"})
        EXPECT_THAT(refusal_of(word), AllOf(Not(HasSubstr("did you mean")), HasSubstr("--help"))) << word;
    EXPECT_THAT(refusal_of("triple"), HasSubstr("did you mean 'triple-isolate'"));
}

TEST(Keywords, AMistakeIsNamedWithTheWayOut) {
    const std::map<std::string, std::string> messages{
        {"diffserv4 bandwith 1mbit", "unknown keyword 'bandwith'; did you mean 'bandwidth'?"},
        {"pppoe-pmt", "did you mean 'pppoe-ptm'"},
        {"bandwidth 100M", "write 100mbit for bits"},
        {"13mbit pppoe-ptm", "write 'bandwidth 13mbit'"},
        {"64000 bridged-ptm", "write 'bandwidth 64000kbit'"},
        {"100 ethernet", "write 'bandwidth 100mbit'"},
        {"800K", "write 'bandwidth 800kbit'"},
        {"cake clsact", "unknown keyword 'clsact'"},
        {"stab linklayer ptm", "not a link layer"},
        {"nat tc qdisc add dev eth1 root cake", "'nat' stands before"},
        {"bandwidth 1mbit; nat", "unknown keyword ';'"},
        {"bandwidth 10 mbit", "write '10mbit'"},
        {"bandwidth 1,5mbit", "comma"},
        {"bandwidth", "needs a value"},
        {"bandwidth -1mbit", "'-1mbit' is negative"},
        {"bandwidth nan", "'nan' is not a number"},
        {"bandwidth 1e30gbit", "out of range"},
        {"autorate 5mbit", "write 'autorate MIN MAX'"},
        {"autorate 9mbit 5mbit", "not a range"},
        {"autorate unlimited 5mbit", "not a range"},
        {"rtt 0ms", "'0ms' is out of range"},
        {"overhead 999", "from -64 to 256"},
        {"overhead 250 docsis", "add up to overhead 268"},
        {"mpu 1.5", "whole number"},
        {"queues 65537", "to 65536"},
        {"limit 5", "a setting of"},
        {"drr-lds weight 10.0.0.0/33 2", "not an address or a prefix"},
        {"drr-lds weight ::1", "needs a value"},
        {"drr-lds weight ::1 0", "from 1 to 1000"},
        {"fifo wash", "a setting of cake"},
        {"wash fifo", "put it first"},
        {"wash \xff", "not UTF-8"},
        {"\x1b[2J", "'\\x1b[2J'"},
        {"-x", "not a keyword"},
        {std::string(70'000, 'a'), "limit of 65536"}};
    for (const auto& [words, message] : messages) EXPECT_THAT(refusal_of(words), HasSubstr(message));
}

TEST(Keywords, WordsThatCannotHaveTheirEffectWarn) {
    EXPECT_THAT(warnings_of("nat"), ElementsAre(HasSubstr("NAT table")));
    EXPECT_THAT(warnings_of("fwmark 0xff"), ElementsAre(HasSubstr("do not cross a wire")));
    EXPECT_THAT(warnings_of("autorate-ingress"), ElementsAre(HasSubstr("is off")));
    EXPECT_THAT(warnings_of("bandwidth 2Mbps"), ElementsAre(HasSubstr("16mbit")));
    EXPECT_THAT(warnings_of("bandwidth 2mbit nonat fwmark 0 autorate-ingress"), IsEmpty());
}

TEST(Settings, BothFormsGiveTheSameSettingsBack) {
    for (const char* words :
         {"afvq ack-limit 9 ack-threshold 50 limit 7",
          "drr-lds dsthost quantum 300 savings 0 drop-on-dequeue 24ms weight 10.0.0.9/8 2 weight ::1 3",
          "drr-lds drop-on-dequeue 1s drop-on-enqueue 20", "", "raw ptm overhead 4 mpu 64",
          "fifo limit 7 bandwidth 1234567bit conservative memlimit 5000",
          "autorate 5mbit 60mbit autorate-dry-run l4s keep-nqb mac-hosts",
          "bandwidth 2mibit autorate-ingress precedence hosts nat wash ingress ack-filter-aggressive",
          "no-split-gso rtt 1234us overhead -4 queues 64 fwmark 3"}) {
        const config::Settings settings = settings_from(words);
        EXPECT_EQ(settings_from(config::to_keywords(settings)), settings) << words;
        EXPECT_EQ(from_json(config::to_json(settings).dump()), settings) << words;
    }
}

TEST(Settings, AnObjectSaysWhatKeywordsDo) {
    EXPECT_EQ(from_json(R"({"bandwidth": "90MBit", "framing": "ptm", "overhead": 30, "ingress": true})"),
              settings_from("bandwidth 90mbit pppoe-ptm ingress"));
    EXPECT_EQ(from_json(R"({"limit": 5, "discipline": "fifo"})"), settings_from("fifo limit 5"));
}

TEST(Settings, AWrongTypeIsRefusedWithItsPath) {
    const std::map<std::string, std::string> messages{
        {R"({"bandwidth": 5})", "up.bandwidth: must be a string with a unit"},
        {R"({"overhead": "30"})", "up.overhead: must be a whole number"},
        {R"({"overhead": 1.5})", "whole number"},
        {R"({"wash": 1})", "up.wash: must be true or false"},
        {R"({"framing": "pmt"})", "did you mean 'ptm'"},
        {R"({"bandwith": "1mbit"})", "did you mean 'bandwidth'"},
        {R"({"mpu": 18446744073709551615})", "from 0 to 256"},
        {"[1]", "up: must be a string of keywords or an object"}};
    for (const auto& entry : messages)
        EXPECT_THAT(refusal([&] { from_json(entry.first); }), HasSubstr(entry.second));
}

}  // namespace cakewire::testing
