#include "cakewire/config/configuration.hpp"
#include "cakewire/config/sqm.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

constexpr std::string_view commented_file = R"(// Our line.
{"version": 1, "links": [
  {"name": "dsl", "lan": "eth0", "wan": "eth1", /* "up": {not this} */
   "up": "bandwidth 18mbit", // as synced
   "down": {"bandwidth": "90mbit"}},
  {"lan": "eth2", "wan": "eth3"}
]}
)";

constexpr std::string_view uci_file = R"(# Our line.
config queue 'eth1'
	option enabled '1'
	option download "85000"
	option upload 10000   # as synced
	option script 'layer_cake.qos'
	option linklayer 'ethernet'
	option overhead '34'
	option tcMPU '64'
	option verbosity '5'
	option eqdisc_opts 'dual-srchost ack-filter'
)";

config::Configuration configuration_in(std::string_view bytes) {
    config::Warnings ignored;
    return config::parse_configuration(bytes, ignored);
}

std::vector<std::string> ways_to_save(std::string_view text) {
    std::vector<std::string> ways{"\xef\xbb\xbf" + std::string{text}, "", "", "\xff\xfe", "\xfe\xff", "",
                                  std::string{"\xff\xfe\0\0", 4}};
    for (const char letter : text) {
        ways[1] += letter == '\n' ? "\r\n\r\n" : std::string{letter};
        ways[2] += letter == '\n' ? '\r' : letter;
        ways[3] += {letter, 0};
        ways[4] += {0, letter};
        ways[5] += {letter, 0};
        ways[6] += {letter, 0, 0, 0};
    }
    return ways;
}

/// The up and down settings of an SQM file's only queue.
std::pair<config::Settings, config::Settings> imported(std::string_view bytes) {
    config::Warnings notes;
    const std::vector<config::SqmQueue> queues = config::import_sqm(bytes, notes);
    EXPECT_THAT(queues, SizeIs(1));
    return {settings_from(queues.at(0).up), settings_from(queues.at(0).down)};
}

}  // namespace

std::string with_links(const std::string& links) { return R"({"version": 1, "links": [)" + links + "]}"; }

TEST(File, ReadsTheSameHoweverItWasSaved) {
    const config::Configuration clean = configuration_in(commented_file);
    EXPECT_EQ(clean.links.at(0).settings.down, settings_from("bandwidth 90mbit"));
    EXPECT_EQ(clean.links.at(1).name, "link1");
    for (const std::string& bytes : ways_to_save(commented_file)) EXPECT_EQ(configuration_in(bytes), clean);
    EXPECT_EQ(configuration_in(config::to_json(clean).dump()), clean);
}

TEST(File, NotepadsCodePageReadsAsUtf8) {
    EXPECT_EQ(configuration_in(with_links("{\"name\": \"caf\xe9\"}")).links.at(0).name, "café");
}

TEST(File, AnErrorGivesTheLineOrThePath) {
    const std::map<std::string, std::string> messages{
        {"{\n\"version\": 1,\n\"links\": [,]}", "line 3"},
        {"{}", "no version"},
        {R"({"version": 2})", "upgrade cakewire"},
        {with_links(""), "links: must be a list"},
        {with_links(R"({}, {"down": {"mpu": 999}})"), "links[1].down.mpu: "},
        {with_links(R"({"lan": 5})"), "links[0].lan: must be a string"},
        {with_links(R"({"donw": ""})"), "did you mean 'down'"},
        {with_links(R"({"name": "a"}, {"name": "a"})"), "names two links"},
        {with_links(R"({"up": "", "up": ""})"), "'up' stands twice"},
        {"{\n" + std::string(2'000'000, ' '), "from line 1 on, a value, a comment or a gap is longer"},
        {std::string(500'000, '['), "limit of 32"}};
    for (const auto& entry : messages)
        EXPECT_THAT(refusal([&] { configuration_in(entry.first); }), HasSubstr(entry.second));
    EXPECT_THAT(
        refusal([&] { config::require_ports(configuration_in(with_links(R"({"lan": "a", "wan": "a"})"))); }),
        HasSubstr("used twice"));
}

TEST(File, SavingKeepsCommentsAndWhatHasNotChanged) {
    config::Warnings warnings;
    const config::Configuration loaded = configuration_in(commented_file);
    config::Configuration wanted = loaded;
    EXPECT_EQ(config::rewrite_configuration(commented_file, loaded, wanted, warnings), commented_file);
    wanted.links[0].settings.down = settings_from("bandwidth 80mbit");
    wanted.links[1].settings.up = settings_from("fifo");
    const std::string saved = config::rewrite_configuration(commented_file, loaded, wanted, warnings);
    EXPECT_EQ(configuration_in(saved), wanted);
    EXPECT_THAT(saved,
                AllOf(HasSubstr("// Our line."), HasSubstr(R"("up": "bandwidth 18mbit", // as synced)")));
    EXPECT_TRUE(warnings.empty());
}

TEST(File, SavingKeepsEachKindOfEditThatWasNeverLoaded) {
    const config::Configuration loaded = configuration_in(with_links(R"({"lan": "a", "wan": "b"})"));
    config::Configuration running = loaded;
    running.links[0].settings.down = settings_from("bandwidth 80mbit");
    for (const std::string edit :
         {R"("lan": "c", "wan": "b")", R"("lan": "a", "wan": "c")",
          R"("lan": "a", "wan": "b", "name": "dsl")", R"("lan": "a", "wan": "b", "host-interface": "cw0")",
          R"("lan": "a", "wan": "b", "up": "bandwidth 1mbit")",
          R"("lan": "a", "wan": "b", "rules": [{"tin": "bulk"}])"}) {
        config::Warnings warnings;
        const std::string edited = with_links("{" + edit + "}");
        config::Configuration both = configuration_in(edited);
        both.links[0].settings.down = running.links[0].settings.down;
        EXPECT_EQ(configuration_in(config::rewrite_configuration(edited, loaded, running, warnings)), both)
            << edit;
        EXPECT_THAT(warnings, ::testing::ElementsAre(HasSubstr("never loaded"))) << edit;
    }
}

TEST(File, SavingFollowsALinkThatHasMovedInTheFile) {
    const config::Configuration loaded = configuration_in(
        with_links(R"({"name": "x", "lan": "a", "wan": "b"}, {"name": "y", "lan": "c", "wan": "d"})"));
    config::Configuration running = loaded;
    running.links[0].settings.up = settings_from("fifo");
    config::Warnings warnings;
    const std::string moved =
        with_links(R"({"name": "y", "lan": "c", "wan": "d"}, {"name": "x", "lan": "a", "wan": "b"})");
    EXPECT_THAT(configuration_in(config::rewrite_configuration(moved, loaded, running, warnings)).links,
                ::testing::ElementsAre(running.links[1], running.links[0]));
}

TEST(File, SavingRefusesAValueThatHasChangedOnBothSides) {
    config::Warnings warnings;
    const auto with_up = [](const std::string& up) { return with_links(R"({"up": ")" + up + "\"}"); };
    const auto save = [&](const std::string& running) {
        return config::rewrite_configuration(with_up("bandwidth 2mbit"),
                                             configuration_in(with_up("bandwidth 1mbit")),
                                             configuration_in(with_up(running)), warnings);
    };
    EXPECT_THAT(refusal([&] { save("bandwidth 3mbit"); }), HasSubstr("links[0].up has been changed both"));
    EXPECT_EQ(save("bandwidth 2mbit"), with_up("bandwidth 2mbit"));
}

TEST(File, AHostInterfaceNeedsANameThatLinuxTakesAndNothingElseHas) {
    const auto fault_of = [](const std::string& name) {
        return refusal([&] {
            config::require_ports(configuration_in(
                with_links(R"({"lan": "a", "wan": "b", "host-interface": ")" + name + "\"}")));
        });
    };
    for (const char* name : {"", "sixteen-letters!", "a b", "a/b", "cw%d", "..", "caf\u00e9"})
        EXPECT_THAT(fault_of(name), HasSubstr("links[0].host-interface")) << name;
    EXPECT_THAT(fault_of("b"), HasSubstr("used twice"));
}

TEST(File, ATrailingCommaIsNamedWhereItStands) {
    const std::map<std::string, std::string> messages{
        {"{\"version\": 1,\n}", "line 1, column 14: a trailing comma"},
        {"{\"links\": [\n  {\"name\": \"//\\\",\"}, // a, b\n /* , */\n]}",
         "line 2, column 20: a trailing comma"},
        {"{\"version\": // one,\n}", "line 2, column 1: syntax error"}};
    for (const auto& entry : messages)
        EXPECT_THAT(refusal([&] { configuration_in(entry.first); }), HasSubstr(entry.second));
}

TEST(File, SavingNeverOverwritesAHalfFinishedEdit) {
    config::Warnings warnings;
    const config::Configuration loaded = configuration_in(commented_file);
    EXPECT_THAT(refusal([&] { config::rewrite_configuration("{\"version\": 1,", loaded, loaded, warnings); }),
                HasSubstr("line 1"));
}

TEST(Sqm, EveryFormGivesTheSameShaping) {
    const auto wanted =
        std::pair{settings_from("bandwidth 10mbit overhead 34 mpu 64 nat dual-srchost ack-filter"),
                  settings_from("bandwidth 85mbit overhead 34 mpu 64 nat wash besteffort")};
    std::vector<std::string> forms = ways_to_save(uci_file);
    forms.emplace_back(
        "sqm.@queue[0]=queue\nsqm.@queue[0].download='85000'\nsqm.@queue[0].upload='10000'\n"
        "sqm.@queue[0].script='layer_cake.qos'\nsqm.@queue[0].linklayer=ethernet\nsqm.@queue[0].overhead='34'"
        "\n"
        "sqm.@queue[0].tcMPU='64'\nsqm.@queue[0].eqdisc_opts=dual-srchost ack-filter");
    forms.emplace_back(
        "UPLINK=10000\nexport DOWNLINK=85000\nSCRIPT=layer_cake.qos\nLINKLAYER=ethernet; "
        "OVERHEAD=34\nSTAB_MPU=64\n"
        "EQDISC_OPTS=\"dual-srchost ack-filter\"\n");
    for (const std::string& bytes : forms) EXPECT_EQ(imported(bytes), wanted);
}

TEST(Sqm, OptionsBecomeWordsAndLaterOnesWin) {
    const std::map<std::string, std::string> down{
        {"DOWNLINK=0\nLINKLAYER=none\nOVERHEAD=44", "wash besteffort"},
        {"DOWNLINK=0\nLINKLAYER=atm\nOVERHEAD=44\nSQUASH_DSCP=0\nSQUASH_INGRESS=0", "atm overhead 44"},
        {"DOWNLINK=0\nSCRIPT=piece_of_cake.qos\nQDISC=fq_codel\nSQUASH_INGRESS=0", "besteffort nat wash"},
        {"DOWNLINK=0\nSCRIPT=simplest.qos\nQDISC_ADVANCED=0\nIQDISC_OPTS='diffserv4 nowash'", "diffserv4"}};
    for (const auto& [text, words] : down) EXPECT_EQ(imported(text).second, settings_from(words)) << text;
}

TEST(Sqm, ItShapesAsTheScriptsDidAndSaysWhatDiffers) {
    struct Case {
        std::string text;
        std::string up;
        std::string note;
    };
    const std::vector<Case> cases{
        {"IFACE=br-lan\nIQDISC_OPTS=dual-srchost", "bandwidth 2kbit wash besteffort dual-srchost", "swapped"},
        {"IFACE=br-wan", "bandwidth 1kbit", ""},
        {"LLAM=tc_stab\nLINKLAYER=atm\nOVERHEAD=-4", "bandwidth 1kbit atm overhead 10",
         "overhead 10 on the IP"},
        {"LLAM=tc_stab\nIFACE=pppoe-wan\nLINKLAYER=atm\nOVERHEAD=40", "bandwidth 1kbit atm overhead 40", ""},
        {"QDISC=fq_codel\nLINKLAYER=ethernet\nOVERHEAD=8", "bandwidth 1kbit overhead 22", "Ethernet frame"},
        {"QDISC=fq_codel\nEQDISC_OPTS='flows 1024'", "bandwidth 1kbit",
         "'flows 1024', which was not for CAKE"},
        {"EQDISC_OPTS='quantum 400'", "bandwidth 1kbit", "line 3: ignored 'EQDISC_OPTS'"},
        {"SCRIPT=layer_cake.qos\nEGRESS_CAKE_OPTS='diffserv4 wash'", "bandwidth 1kbit diffserv4 wash", ""},
        {"SCRIPT=piece_of_cake.qos\nEGRESS_CAKE_OPTS=diffserv4", "bandwidth 1kbit besteffort", ""},
        {"UPLINK=0\nDOWNLINK=0", "unlimited", "will shape nothing"}};
    for (const Case& one : cases) {
        config::Warnings notes;
        const auto queues = config::import_sqm("UPLINK=1\nDOWNLINK=2\n" + one.text, notes);
        EXPECT_EQ(settings_from(queues.at(0).up), settings_from(one.up)) << one.text;
        std::erase_if(notes, [](const std::string& note) { return note.starts_with("'nat'"); });
        if (one.note.empty()) {
            EXPECT_THAT(notes, IsEmpty()) << one.text;
        } else {
            EXPECT_THAT(notes, Contains(HasSubstr(one.note))) << one.text;
        }
    }
}

TEST(Sqm, NotesWhatItIgnores) {
    config::Warnings notes;
    const auto queues = config::import_sqm(std::string{uci_file} +
                                               "config queue\noption enabled 0\noption upload 1\nconfig "
                                               "queue\noption upload 2\noption linklayer atm.\n",
                                           notes);
    EXPECT_THAT(queues, SizeIs(2));
    EXPECT_THAT(notes,
                AllOf(Contains(HasSubstr("line 10: ignored 'verbosity'")),
                      Contains(HasSubstr("disabled queue")), Contains(HasSubstr("'atm.' for ethernet"))));
}

TEST(Sqm, AnErrorGivesTheLine) {
    const std::map<std::string, std::string> messages{
        {"config queue\noption upload '10 Mbit'", "line 2: upload: '10 Mbit'"},
        {"config queue\n\noption upload '1", "line 3: a ' is opened"},
        {"UPLINK=1\nEQDISC_OPTS=ack-filtre", "line 2: EQDISC_OPTS: unknown keyword"},
        {"", "no SQM queue"}};
    for (const auto& entry : messages)
        EXPECT_THAT(refusal([&] { imported(entry.first); }), HasSubstr(entry.second));
}

}  // namespace cakewire::testing
