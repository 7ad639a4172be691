// Faulty and half-written files, at a start and at a reload.
#include <fstream>
#include <thread>

#include "cakewire/os/settled_file.hpp"
#include "served.hpp"

namespace cakewire::testing {
namespace {

class FaultyFiles : public Served {
protected:
    FaultyFiles() {
        bill(100);
        write_own("10mbit");
        restart();
    }

    void write_own(const std::string& rate, const std::string& lan = "a") {
        os::replace_file(source.file, R"({"version": 1, "links": [{"name": "dsl", "lan": ")" + lan +
                                          R"(", "wan": "b", "libreqos": ["d.csv"], "up": "bandwidth )" +
                                          rate + R"("}]})");
    }

    /// The file is dated in the past, so it has settled.
    void bill(int customers, const std::string& last_row = "") {
        std::string rows = "Circuit ID,IPv4,Download Max Mbps,Upload Max Mbps\n";
        for (int id = 1; id <= customers; ++id) rows += fmt::format("{0},10.1.0.{0},10,1\n", id);
        os::replace_file(folder.path / "d.csv", rows + last_row);
        last_write_time(folder.path / "d.csv", std::filesystem::file_time_type::clock::now() - 1h);
    }

    int subscribers() { return call("stats")["links"][0]["tree"]["subscribers"]; }

    /// The finding, or an empty string.
    std::string file_fault() {
        const Json verdicts = call("stats")["links"][0]["verdicts"];
        for (const Json& verdict : verdicts) {
            if (verdict["code"] == "file_fault" && verdict["fault"]) return verdict["finding"];
        }
        return "";
    }

    static constexpr const char* bad_row = "999,10.2.0.1,fast,1\n";
};

TEST_F(FaultyFiles, AStartWithABadRowRunsTheLastImportUnderThePresentSettingsUntilAReload) {
    bill(120, bad_row);
    write_own("20mbit");
    for (int start = 0; start < 2; ++start) {
        restart();
        EXPECT_EQ(subscribers(), 100);
        EXPECT_EQ(rate_up(), "20mbit");
        EXPECT_THAT(file_fault(), HasSubstr("d.csv: row 122"));
    }
    bill(120);
    EXPECT_EQ(call("reload")["added"], 20);
    EXPECT_EQ(file_fault(), "");
}

TEST_F(FaultyFiles, AStartWithOurOwnFileFaultyOrGoneRunsTheLastOneWithThePresentImport) {
    bill(120);
    write_own("quick");
    restart();
    EXPECT_EQ(subscribers(), 120);
    EXPECT_EQ(rate_up(), "10mbit");
    EXPECT_THAT(file_fault(), AllOf(HasSubstr("config.json"), HasSubstr("quick")));

    remove(source.file);
    remove(folder.path / "d.csv");
    restart();
    EXPECT_EQ(subscribers(), 120);
    EXPECT_THAT(file_fault(), HasSubstr("cannot read"));
}

TEST_F(FaultyFiles, WhatWasReloadedOrSavedIsFallenBackOnAndAnEditThatNeverLoadedIsNot) {
    bill(110);
    call("reload");
    write_own("20mbit");
    call("set", R"("direction": "down", "settings": "bandwidth 7mbit")");
    call("save");
    bill(110, bad_row);
    os::replace_file(source.file, "{");
    restart();
    EXPECT_EQ(subscribers(), 110);
    EXPECT_EQ(rate_up(), "10mbit");
    EXPECT_EQ(call("settings")["down"]["bandwidth"], "7mbit");
}

TEST_F(FaultyFiles, APortThatIsNotThereFallsBackOnlyIfTheLastPortsAre) {
    write_own("20mbit", "misspelt");
    obstacle = [](const config::Configuration& wanted) {
        return wanted.links[0].lan == "a" ? "" : "no such port";
    };
    restart();
    EXPECT_EQ(call("get")["links"][0]["lan"], "a");
    EXPECT_THAT(file_fault(), HasSubstr("config.json: no such port"));

    obstacle = [](const config::Configuration& /*wanted*/) { return "no such port"; };
    restart();
    EXPECT_EQ(call("get")["links"][0]["lan"], "misspelt");
}

TEST_F(FaultyFiles, AFileWithWhichThePortsDidNotOpenIsAvoidedByTheNextStartAlone) {
    write_own("20mbit");
    const daemon::LastLoaded last{source, folder.path};
    last.remember_failure({source.read()}, "no memory", os::wall_time() + 1h);
    restart();
    EXPECT_EQ(rate_up(), "10mbit");
    EXPECT_THAT(file_fault(), HasSubstr("no memory"));
    restart();
    EXPECT_EQ(rate_up(), "20mbit");

    write_own("30mbit");
    last.remember_failure({source.read()}, "no memory", os::wall_time() - 1h);
    restart();
    EXPECT_EQ(rate_up(), "30mbit");
}

TEST_F(FaultyFiles, ADamagedCopyOrThatOfAnotherFileIsNotFallenBackOn) {
    source.file = folder.path / "other.json";
    os::replace_file(source.file, "{");
    EXPECT_THROW(restart(), UsageError);
    os::replace_file(folder.path / "last-loaded.cbor", "damaged");
    write_own("20mbit");
    restart();
    EXPECT_EQ(rate_up(), "20mbit");
}

TEST_F(FaultyFiles, ARefusedReloadIsAnEventAndAFault) {
    bill(100, bad_row);
    EXPECT_THAT(failure("reload"), HasSubstr("the running settings stay"));
    EXPECT_THAT(file_fault(), HasSubstr("d.csv: row 102"));
    const Json event = call("events", R"("since": -60, "until": 60)")["events"][0];
    EXPECT_EQ(event["kind"], "reload");
    EXPECT_THAT(event["text"].get<std::string>(),
                AllOf(HasSubstr("by tester was refused"), HasSubstr("row 102")));
}

TEST_F(FaultyFiles, RemovingMoreThanTenAndMoreThanAFifthNeedsForce) {
    bill(79);
    EXPECT_THAT(failure("reload"), HasSubstr("d.csv: it would remove 21 of 100 subscribers"));
    restart();
    EXPECT_EQ(subscribers(), 100);
    EXPECT_THAT(file_fault(), HasSubstr("reload --force"));
    bill(80);
    EXPECT_EQ(call("reload")["removed"], 20);
    bill(12);
    EXPECT_EQ(call("reload", R"("force": true)")["removed"], 68);
    restart();
    EXPECT_EQ(file_fault(), "");
    bill(2);
    EXPECT_EQ(call("reload")["removed"], 10);
}

TEST_F(FaultyFiles, EachSourceIsCountedByItselfAndASavedRemovalOutlastsARestart) {
    std::vector<std::string> names;
    Json own = Json::array();
    while (names.size() < 11)
        own.push_back({{"name", names.emplace_back(fmt::format("own {}", names.size()))}});
    call("change", R"("subscribers": )" + own.dump());
    EXPECT_THAT(failure("reload"), HasSubstr("config.json: it would remove 11 of 11"));
    call("save");
    call("change", R"("remove": {"subscribers": )" + Json(names).dump() + "}");
    call("save");
    restart();
    EXPECT_EQ(subscribers(), 100);
    EXPECT_EQ(file_fault(), "");
}

TEST_F(FaultyFiles, NewPortsAreTakenUpThoughTheImportHasBeenCutShort) {
    write_own("10mbit", "c");
    bill(49);
    restart();
    EXPECT_EQ(call("get")["links"][0]["lan"], "c");
    EXPECT_EQ(subscribers(), 100);
}

TEST(SettledFile, IsNotReadWhileItIsOpenForWritingOrHasJustChanged) {
    const ScratchFolder scratch;
    const std::filesystem::path path = scratch.path / "d.csv";
    std::ofstream writer{path};
    writer << "first" << std::flush;
    EXPECT_THROW(os::read_settled_file(path, 100, {0s, 1h, 50ms}), UsageError);
    EXPECT_EQ(os::read_settled_file(path, 100, {1h, 0s, 1min}), "first");
    const std::jthread finish{[&] {
        std::this_thread::sleep_for(50ms);
        writer << " second";
        writer.close();
    }};
    EXPECT_EQ(os::read_settled_file(path, 100, {0s, 1h, 1min}), "first second");
    EXPECT_THROW(os::read_settled_file(path, 100, {1h, 0s, 50ms}), UsageError);
}

}  // namespace
}  // namespace cakewire::testing
