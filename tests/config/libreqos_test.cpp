// LibreQoS's two files, in the forms that billing systems, spreadsheets and people give them.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/text/text.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

constexpr const char* devices_header =
    "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,Download Min Mbps,Upload Min "
    "Mbps,"
    "Download Max Mbps,Upload Max Mbps,Comment";
constexpr const char* clean_rows =
    "7,\"Café Süd, 1st floor\",1,router,mast,,\"100.64.0.1, 100.64.0.8/30\",2001:db8:7::/56,2.5,1,50,10,\n"
    "7,\"Café Süd, 1st floor\",2,till,mast,,100.64.0.2,,2.5,1,50,10,\n"
    "8,Mill,3,router,,,100.64.0.3,,,,20,5,\n";
constexpr const char* clean_network = R"({"core": {"downloadBandwidthMbps": 900, "uploadBandwidthMbps": 300,
    "children": {"mast": {"downloadBandwidthMbps": 150.5, "id": "m1"}}}})";

struct Import {
    explicit Import(const std::string& devices, const std::string& network = clean_network) {
        const auto read = [&](const std::string& path) { return path == "d.csv" ? devices : network; };
        const config::SubscriberChanges changes =
            config::import_libreqos({"d.csv", network.empty() ? "" : "n.json"}, read, warnings);
        const config::Subscribers whole = config::Subscribers{}.with(changes);
        for (const config::Holder holder : config::all_holders)
            whole.for_each(holder, [&](const config::Entry& entry) {
                entries.push_back(config::to_json(entry, holder).dump());
            });
    }

    config::Warnings warnings;
    std::vector<std::string> entries;
};

std::string with_header(const std::string& rows) { return std::string{devices_header} + "\n" + rows; }

std::string in_utf16(const std::u16string& text) {
    std::string bytes = "\xff\xfe";
    for (const char16_t unit : text)
        bytes.append({static_cast<char>(unit & 0xffU), static_cast<char>(unit >> 8U)});
    return bytes;
}

}  // namespace

TEST(LibreQos, RowsOfOneCircuitAreOneSubscriber) {
    const Import clean{with_header(clean_rows)};
    EXPECT_THAT(clean.entries,
                ElementsAre(R"({"name":"core","down":"900mbit","up":"300mbit"})",
                            R"({"name":"mast","site":"core","down":"150500kbit"})",
                            R"({"name":"Café Süd, 1st floor","site":"mast",)"
                            R"("addresses":["100.64.0.1","100.64.0.8/30","2001:db8:7::/56","100.64.0.2"],)"
                            R"("down":"50mbit","up":"10mbit","min-down":"2500kbit","min-up":"1mbit"})",
                            R"({"name":"Mill","addresses":["100.64.0.3"],"down":"20mbit","up":"5mbit"})"));
    EXPECT_THAT(clean.warnings, IsEmpty());
}

TEST(LibreQos, ARowThatStartsWithAFailedFormulaIsNotTakenForAComment) {
    const Import read{
        with_header(std::string{clean_rows} + "#N/A,Ann,4,router,,,100.64.0.4,,,,20,5,\n#9,gone,5\n")};
    EXPECT_EQ(read.entries, Import{with_header(clean_rows)}.entries);
    EXPECT_THAT(read.warnings, ElementsAre(AllOf(HasSubstr("row 5"), HasSubstr("'#N/A' is a formula"))));
}

TEST(LibreQos, EveryOrdinaryFormOfTheDevicesReadsAsTheCleanOne) {
    const std::vector<std::string> forms{
        clean_rows,
        "\xef\xbb\xbf# made by billing, at noon\r\n\r\n" + with_header(",,,,\n\"# a note, quoted\",,\n") +
            clean_rows + "\n\n# end",
        std::string{devices_header} + ",sqm,Parent Node ID,Anchor Node ID,Balance\n" + clean_rows,
        "sep=;\ncircuit_id;circuit_name;parent_node;ipv4;ipv6;download_min;upload_min;download_max;upload_"
        "max\n"
        "7;Caf\xe9 S\xfc"
        "d, 1st "
        "floor;mast;100.64.0.1,100.64.0.11/30;2001:DB8:7::1/"
        "56;2,5;1;50;10\n7;;;100.64.0.2\n8;Mill;;100.64.0.3/32;;0;0;20,0;5",
        "\"Upload Max\", \"Download Max\", \"Upload Min\", \"Download Min\", \"IPv4\", \"Parent Node ID\", "
        "\"Circuit Name\"\n"
        "\"10\", \"50\", \"1\", \"2.50\", \"100.64.0.1 100.64.0.8/30\n2001:db8:7::/56;100.64.0.2\" , \"m1\", "
        "\" Café Süd, 1st floor\"\n"
        "5, 20, , , 100.64.0.3\xc2\xa0, , Mill\n",
        std::string{devices_header} +
            ",sqm\n7,\"Café Süd, 1st "
            "floor\",,,mast,,\"100.64.0.1,100.64.0.8/30,2001:db8:7::/56,100.64.0.2\",,2.5,1,50,10,"
            "pays late, 5\" dish, call first,cake\n8,Mill,,,,,100.64.0.3,,,,20,5,,CAKE/,,,",
        in_utf16(
            u"ID\tHostname\tAP\tIPv4\tDownload Min\tUpload Min\tDownload Max\tUpload Max\tCircuit Name\r\n"
            u"7\t\tmast\t100.64.0.1,100.64.0.8/30,2001:db8:7::/56,100.64.0.2\t2.5\t1\t50\t10\tCafé Süd, 1st "
            u"floor\r\n"
            u"8\tx\t\t100.64.0.3\t\t\t20\t5\tMill\r\n")};
    for (const std::string& form : forms) {
        const Import read{form};
        EXPECT_EQ(read.entries, Import{with_header(clean_rows)}.entries) << form;
        EXPECT_THAT(read.warnings, AllOf(SizeIs(Le(1U)), Each(HasSubstr("the last columns count as empty"))))
            << form;
    }
}

TEST(LibreQos, ATitleAboveTheHeaderAndCommasBeforeAnEmptyLastCellDoNoHarm) {
    const Import titled{
        "Devices, as of today\n\nIPv4;Download Max;Upload "
        "Max;MAC;Comment;sqm;\n10.0.0.1;5;1;;a;b;fq_codel/;\n10.0.0.2;5;1;;a;b;\n",
        "{}"};
    EXPECT_THAT(titled.entries,
                ElementsAre(HasSubstr(R"(besteffort flows","up":"1mbit")"), HasSubstr(R"("down":"5mbit")")));
    EXPECT_THAT(titled.warnings,
                ElementsAre("d.csv: row 3: this is the header, and the rows above it are left out"));
}

TEST(LibreQos, OldFilesAndNamesThatRepeatGiveASubscriberForEachRow) {
    const Import old{
        "ID,AP,MAC,Hostname,IPv4,IPv6,Download,Upload\n,,,home,10.0.0.1,,5,1\n,,,home,10.0.0.2,,5,1\n9,,,,10."
        "0.0.3,,5,1\n",
        "{}"};
    EXPECT_THAT(old.entries, ElementsAre(HasSubstr("\"home (10.0.0.1)\""), HasSubstr("\"home (10.0.0.2)\""),
                                         HasSubstr(R"("name":"9")")));
    const std::string long_name = "\x1b" + std::string(126, 'x') + "ééé";
    const Import named{
        with_header(fmt::format(
            "1,{0},,,,,10.0.0.1,,,,5,1\n2,{0},,,,,10.0.0.2,,,,5,1\n3,\"Ted\" Hall,,,,,10.0.0.3,,,,5,1",
            long_name)),
        ""};
    EXPECT_THAT(named.entries,
                ElementsAre(HasSubstr("x (1)\""), HasSubstr("x (2)\""), HasSubstr(R"(\"Ted\" Hall)")));
}

TEST(LibreQos, EveryOrdinaryFormOfTheNetworkReadsAsTheCleanOne) {
    const Import slips{with_header(clean_rows),
                       R"({"core": {"downloadBandwidthMbps": "900" "uploadBandwidthMBps": 300.0, // fibre
        "type": "Site", "children": {},
        "children": {"mast": {"downloadBandwidthMbps": 150.5, "uploadBandwidthMbps": 0, "children": []},},}})"};
    EXPECT_EQ(slips.entries, Import{with_header(clean_rows)}.entries);
    EXPECT_THAT(
        slips.warnings,
        AllOf(SizeIs(4),
              Contains("n.json: line 1, column 41: a comma is missing, and was read as if it were there")));
    for (const char* mark : {R"("virtual": true)", R"("type": "Virtual")"}) {
        const Import hollow{devices_header,
                            fmt::format(R"({{"a": {{"downloadBandwidthMbps": 5, {}}}}})", mark)};
        EXPECT_THAT(hollow.entries, ElementsAre(R"({"name":"a"})"));
    }
}

TEST(LibreQos, ADoubtfulRowIsKeptWithAWarning) {
    const Import doubtful{
        std::string{devices_header} +
        ",sqm\n1,a,,,mats,,10.0.0.1,,9,1,5,1,,fq_codel/none\n2,b,,,,,\"10.0.0.1,10.0.0.2\",,1,1,5,1,,sfq\n"
        "2,b,,,core,,10.0.0.3,,1,1,6,1,,\n3,c,,,,,,,1,1,5,1,,\n"};
    EXPECT_THAT(
        doubtful.warnings,
        ElementsAre(
            "d.csv: row 2, column 5 (Parent Node): the network has no node 'mats', so the subscriber is on "
            "the link itself",
            "d.csv: row 2, column 9 (Download Min Mbps): 9mbit is above the cap, so it counts as 5mbit",
            HasSubstr("row 2, column 14 (sqm): 'none' gives one queue"),
            HasSubstr("row 3, column 14 (sqm): 'sfq' is not"),
            "d.csv: row 3, column 7 (IPv4): 10.0.0.1 is also in row 2, which keeps it",
            HasSubstr("row 4, column 11 (Download Max Mbps): row 3 gives this circuit other rates"),
            HasSubstr("row 4, column 5 (Parent Node): row 3 gives this circuit another parent"),
            HasSubstr("row 5, column 7 (IPv4): the row has no address")));
    ASSERT_THAT(doubtful.entries, SizeIs(5));
    EXPECT_THAT(doubtful.entries[2],
                HasSubstr(R"("down":"bandwidth 5mbit besteffort flows",)"
                          R"("up":"bandwidth 1mbit besteffort flowblind","min-down":"5mbit")"));
    EXPECT_THAT(Import(with_header(clean_rows), "").warnings,
                ElementsAre(HasSubstr("there is no network.json")));
}

TEST(LibreQos, AllErrorsComeAtOnceWithTheirFileRowAndColumn) {
    const std::string message = refusal([] {
        Import(
            with_header(
                "1,\"two\nlines\",,,,,10.0.0.300,,1,1,fast,0,\n2,\"open,,,,,10.0.0.2,,1,1,5,1\n3,c,,,,"
                ",\"10.0.0.3\",,-1,1,\"1,000\",1,\n4,d,,,,,10.0"),
            "{\"a\": {\"uploadBandwidthMbps\": \"lots\"},\n \"b\": {\"children\": {\"a\": {}}}, \"c\": 5}");
    });
    EXPECT_THAT(
        text::split(message, '\n'),
        ElementsAre("LibreQoS's files have 10 errors:",
                    HasSubstr("n.json: line 1, column 8: 'uploadBandwidthMbps': 'lots' is not a number"),
                    HasSubstr("n.json: line 2, column 21: 'a' also names the node on line 1"),
                    HasSubstr("line 2, column 32: 'c' must be a node"),
                    HasSubstr("d.csv: row 2, column 11 (Download Max Mbps): 'fast' is not"),
                    HasSubstr("row 2, column 12 (Upload Max Mbps): give a cap above 0"),
                    HasSubstr("row 2, column 7 (IPv4): '10.0.0.300' is not"),
                    HasSubstr("row 4, column 2: a quote opens here"), HasSubstr("row 5, column 9"),
                    HasSubstr("'1,000' could have decimals or thousands"),
                    HasSubstr("row 6: the file ends in the middle of this row")));
    for (const auto& [devices, network, wanted] : std::vector<std::array<std::string, 3>>{
             {" \n", "{}", "d.csv: it is empty"},
             {devices_header, " ", "n.json: it is empty"},
             {devices_header, "{\"a\": {\n", "n.json: line 2, column 1: the text ends too soon"},
             {devices_header, "{} }", "more text after the closing bracket"},
             {devices_header, std::string(1000, '['), "limit of 64 levels"},
             {"Circuit ID,Circuit Name,IPv4,Download Max\n", "{}",
              "row 1, column 5: the header ends without 'Upload Max Mbps'"},
             {std::string{"PK\3\4\24\0\0\0\10", 9}, "{}", "it is not text"}}) {
        EXPECT_THAT(refusal([&devices = devices, &network = network] { Import(devices, network); }),
                    HasSubstr(wanted));
    }
}

TEST(LibreQos, APointThatMayStandForThousandsIsNeverReadAsOne) {
    for (const char* devices : {"IPv4;Download Max;Upload Max\n10.0.0.1;1.000;5\n10.0.0.2;12,5;2,5\n",
                                "IPv4;Download Max;Upload Max\n10.0.0.1;1.000;500\n",
                                "IPv4\tDownload Max\tUpload Max\n10.0.0.1\t1.000\t500\n",
                                "IPv4,Download Max,Upload Max\n10.0.0.1,1.000,\"2,5\"\n"}) {
        EXPECT_THAT(
            refusal([&] { Import(devices, "{}"); }),
            HasSubstr("row 2, column 2 (Download Max Mbps): '1.000' could have decimals or thousands"));
    }
    EXPECT_THAT(refusal([] {
                    Import(devices_header,
                           R"({"a": {"downloadBandwidthMbps": "1.000", "uploadBandwidthMbps": "2,5"}})");
                }),
                HasSubstr("n.json: line 1, column 8: '1.000' could have"));
}

TEST(LibreQos, ThreeDecimalsAreReadWhereThePointIsKnownToBeDecimal) {
    const Import beside_others{"IPv4;Download Max;Upload Max\n10.0.0.1;1.544;0.512\n",
                               R"({"a": {"downloadBandwidthMbps": 2.048}})"};
    EXPECT_THAT(beside_others.entries,
                ElementsAre(HasSubstr("2048kbit"), HasSubstr(R"("1544kbit","up":"512kbit")")));
    EXPECT_THAT(beside_others.warnings, IsEmpty());
    const Import native{"IPv4,Download Max,Upload Max\n10.0.0.1,1.544,1.544\n", "{}"};
    EXPECT_THAT(native.entries, ElementsAre(HasSubstr("1544kbit")));
    EXPECT_THAT(native.warnings, ElementsAre(HasSubstr("'1.544' and its like have a decimal point")));
}

TEST(LibreQos, TheAnchorWinsOverBothParentColumns) {
    const auto import = [](const std::string& columns, const std::string& cells) {
        return Import{fmt::format("{},IPv4,Download Max,Upload Max\n{},10.0.0.1,5,1\n", columns, cells)};
    };
    const auto is_on_mast = HasSubstr(R"("name":"7","site":"mast")");
    EXPECT_THAT(
        import("Circuit ID,Parent Node,Parent Node ID,Anchor Node ID", "7,core,core,m1").entries.back(),
        is_on_mast);
    EXPECT_THAT(import("id,Circuit ID,Parent Node", "m1,7,core").entries.back(), is_on_mast);
    EXPECT_THAT(import("ID,Parent Node", "7,mast").entries.back(), is_on_mast);
    const Import lost = import("Circuit ID,Parent Node,Anchor Node ID", "7,mast,gone");
    EXPECT_THAT(lost.entries.back(), is_on_mast);
    EXPECT_THAT(lost.warnings,
                ElementsAre(HasSubstr("no node 'gone', so the subscriber is on its parent node")));
}

TEST(LibreQos, ShortRowsGetOneMessage) {
    const std::string rows = "1,10.0.0.1,50,10\n2,10.0.0.2,50,10\n3,10.0.0.3,50,10\n";
    EXPECT_EQ(refusal([&] { Import("Circuit ID,MAC,IPv4,Download Max,Upload Max,Comment\n" + rows); }),
              "d.csv: row 2: it has fewer cells than the header, 4 of 6, and so have 2 more; give each row a "
              "cell for every column, even an empty one");
    const Import harmless{"Circuit ID,IPv4,Download Max,Upload Max,Comment,sqm\n" + rows, "{}"};
    EXPECT_THAT(harmless.entries, SizeIs(3));
    EXPECT_THAT(harmless.warnings,
                ElementsAre(HasSubstr("row 2: it has fewer cells than the header, 4 of 6")));
}

TEST(LibreQos, AFileThatEndsWithinARowIsRefused) {
    const std::string last_row = "9,Farm,4,router,,,100.64.0.40,,,,200,50,";
    for (const std::string& before : {with_header(clean_rows), std::string{clean_rows}}) {
        for (std::size_t kept = 1; kept < last_row.size(); ++kept) {
            EXPECT_THAT(refusal([&] { Import(before + last_row.substr(0, kept)); }),
                        HasSubstr("the file ends in the middle of this row"))
                << kept;
        }
        EXPECT_THAT(Import{before + last_row}.entries.back(), HasSubstr(R"("up":"50mbit")"));
    }
}

TEST(LibreQos, JunkIsRefusedAtALimit) {
    const auto repeated = [](std::string_view part, int times) {
        std::string whole;
        for (int count = 0; count < times; ++count) whole += part;
        return whole;
    };
    for (const auto& [devices, network, wanted] : std::vector<std::array<std::string, 3>>{
             {std::string(2'000'000, ','), "{}", "row 1 is longer than the limit"},
             {repeated("a,", 20'000), "{}", "more than the limit of 16384 cells"},
             {std::string(4'000'001, '\n'), "{}", "more than the limit of 4000000 lines"},
             {repeated(",,,,,,x,,,,x,x\n", 5000), "{}", "more than 1000 errors"},
             {with_header(repeated(",x\n", 5000)), "{}", "and so have at least 1000 more"},
             {devices_header, "{}" + std::string(200'000, ','), "commas are spare"},
             {devices_header, "{\"" + std::string(2'000'000, 'x'), "longer than the limit"}}) {
        EXPECT_THAT(refusal([&devices = devices, &network = network] { Import(devices, network); }),
                    HasSubstr(wanted));
    }
}

TEST(LibreQos, AnEntryOfTheFileItselfReplacesAnImportedOneAndIsAllThatIsSaved) {
    const auto read = [](const std::string& path) {
        return path == "d.csv" ? with_header(clean_rows) : clean_network;
    };
    const std::string file = R"({"version": 1, "links": [{"libreqos": ["d.csv", "n.json"]}]})";
    config::Warnings warnings;
    const config::Configuration loaded = config::parse_configuration(file, warnings, read);
    config::Configuration running = loaded;
    config::Subscribers& subscribers = running.links[0].subscribers;
    subscribers = subscribers.with(config::read_subscriber_changes(
        Json::parse(R"({"subscribers": [{"name": "Mill", "site": "mast"}]})"), subscribers, warnings));
    for (const std::string& saved :
         {config::rewrite_configuration(file, loaded, running, warnings), config::to_json(running).dump()}) {
        EXPECT_THAT(saved, AllOf(HasSubstr("Mill"), Not(HasSubstr("floor"))));
        EXPECT_EQ(config::parse_configuration(saved, warnings, read), running);
    }
    EXPECT_THAT(
        warnings,
        AllOf(SizeIs(2), Each(HasSubstr("1 of the subscribers in LibreQoS's files are also in this file"))));
}

}  // namespace cakewire::testing
