#include "served.hpp"

namespace cakewire::testing {

using Undoing = Served;

TEST_F(Undoing, EachKindIsUndoneAfterASaveAndARestartInTheReverseOrder) {
    const std::vector<std::pair<std::string, std::string>> changes{
        {"set",
         R"("direction": "both", "settings": "bandwidth 20mbit pppoe-ptm diffserv4 autorate 1mbit 30mbit")"},
        {"rules", R"("rules": [{"name": "calls", "wan-port": 5060, "tin": "voice"}])"},
        {"configure",
         R"("schedule": [{"from": "01:00", "to": "02:00", "up": "1mbit"}], "ping": ["192.0.2.1"])"},
        {"configure", R"("names": {"02-00-00-00-00-AA": "tv"}, "no-history": ["flat"])"},
        {"configure", R"("infrastructure": ["192.0.2.1", "2001:db8::/64"], "unlisted-prefix": 56)"},
        {"configure", R"("infrastructure": null, "unlisted-prefix": null)"},
        {"change",
         R"("sites": [{"name": "mast", "down": "9mbit"}], "subscribers": [{"name": "flat", "site": "mast"}])"},
        {"change", R"("plans": {"basic": {"up": "1mbit"}}, "unlisted": "basic")"},
        {"change",
         R"("unlisted": null, "remove": {"subscribers": ["flat"], "sites": ["mast"], "plans": ["basic"]})"},
        {"set", R"("direction": "down", "settings": "drr-lds weight 10.0.0.0/24 2", "reset": true)"}};
    std::vector<Json> states;
    for (const auto& [method, params] : changes) {
        states.push_back(call("get"));
        call(method, params);
    }
    for (; !states.empty(); states.pop_back()) {
        call("save");
        restart();
        EXPECT_EQ(call("undo")["undoes"], states.size());
        ASSERT_EQ(call("get"), states.back());
    }
    EXPECT_EQ(failure("undo"), "there is no change to undo");
}

TEST_F(Undoing, TheLogHasTheMakerAndBothValuesButNothingThatFailedOrChangedNothing) {
    call("configure", R"("up": "bandwidth 12mbit")", {"alice"});
    call("configure", R"("up": "bandwidth 12mbit")");
    EXPECT_THAT(failure("configure", R"("up": "bandwidth 1mbit", "down": "fifo")"),
                HasSubstr("cannot have subscribers"));
    const Json log = call("changes")["changes"];
    ASSERT_THAT(log, SizeIs(1));
    EXPECT_EQ(log[0]["maker"], "alice");
    EXPECT_EQ(log[0]["summary"], "up: bandwidth 10mbit -> 12mbit");
    EXPECT_THAT(log[0]["edits"][0]["old"].get<std::string>(), HasSubstr("bandwidth 10mbit"));
    EXPECT_THAT(log[0]["edits"][0]["new"].get<std::string>(), HasSubstr("bandwidth 12mbit"));
}

TEST_F(Undoing, AReloadIsOneChangeAndCanBeUndoneThoughItRenamedTheLink) {
    const Json before = call("get");
    os::replace_file(source.file, R"({"version": 1, "links": [{"name": "fibre", "lan": "a", "wan": "b"}]})");
    call("reload");
    EXPECT_THAT(call("changes")["changes"][0]["edits"], SizeIs(4));
    EXPECT_EQ(call("undo")["in_file"], true);
    EXPECT_EQ(call("get"), before);
}

TEST_F(Undoing, WhatARestartHasLostIsNotUndoneAndAnUndoThatItLostCanBeDoneAgain) {
    call("configure", R"("up": "bandwidth 11mbit")");
    call("configure", R"("up": "bandwidth 12mbit")");
    call("save");
    call("undo");
    call("configure", R"("up": "bandwidth 13mbit")");
    restart();
    EXPECT_EQ(rate_up(), "12mbit");
    EXPECT_THAT(failure("configure", R"("up": "bandwidth 1mbit", "revision": 4)"), HasSubstr("is not known"));
    call("undo");
    EXPECT_EQ(rate_up(), "11mbit");
    call("undo");
    EXPECT_EQ(rate_up(), "10mbit");
}

TEST_F(Undoing, TwoEditorsClashOnlyOverTheSameThing) {
    call("change", R"("subscribers": [{"name": "flat", "down": "1mbit"}], "revision": 0)", {"alice"});
    EXPECT_THAT(failure("change", R"("subscribers": [{"name": "flat", "up": "2mbit"}], "revision": 0)"),
                HasSubstr("alice has changed subscriber 'flat' meanwhile"));
    call("set", R"("direction": "up", "settings": "bandwidth 2mbit", "revision": 0)");
    call("change", R"("subscribers": [{"name": "flat", "up": "2mbit"}], "revision": 1)");
    EXPECT_THAT(failure("undo", R"("change": 1)"), HasSubstr("undo that first"));
    EXPECT_EQ(call("undo", R"("change": 2)")["summary"], "up: bandwidth 2mbit -> 10mbit");
}

TEST_F(Undoing, OneFromThePageGoesBackAfterAMinuteAndIsNeverSavedMeanwhile) {
    const control::Caller page{"the page", wire::Address::parse("10.0.0.9")};
    EXPECT_EQ(call("configure", R"("up": "bandwidth 1kbit", "trial": 3600)", page)["on_trial"], true);
    pass(30s);
    call("configure", R"("up": "bandwidth 2kbit")", page);
    call("configure", R"("names": {"10.0.0.3": "flat"})", page);
    call("save");
    EXPECT_THAT(source.read(), AllOf(HasSubstr("bandwidth 10mbit"), HasSubstr("names")));
    pass(29s);
    EXPECT_EQ(rate_up(), "2kbit");
    pass(1s);
    EXPECT_EQ(rate_up(), "10mbit");
    EXPECT_THAT(failure("confirm"), HasSubstr("has gone back"));

    call("configure", R"("up": "bandwidth 9mbit")", page);
    call("confirm");
    pass(2min);
    EXPECT_EQ(rate_up(), "9mbit");

    EXPECT_EQ(call("undo", "", page)["state"], "on_trial");
    pass(1min);
    EXPECT_EQ(rate_up(), "9mbit");
    call("undo");
    EXPECT_EQ(rate_up(), "10mbit");
}

TEST_F(Undoing, ALimitIsOnTrialOnlyIfItMayBeOnTheOwnersOwnDevice) {
    const control::Caller page{"the page", wire::Address::parse("::ffff:10.0.0.9")};
    for (const auto& [address, is_on_trial] : {std::pair{"10.0.0.8", false},
                                               {"02:00:00:00:00:08", false},
                                               {"10.0.0.0/24", true},
                                               {"vlan 5", true}}) {
        const std::string params =
            std::string{R"("subscribers": [{"name": "new", "down": "1kbit", "addresses": [")"} + address +
            "\"]}]";
        EXPECT_EQ(call("change", params, page)["on_trial"], is_on_trial) << address;
        call("undo");
    }
}

TEST_F(Undoing, ATrialThatEndsLeavesWhatAnotherHasSetSinceAndOutlastsAFloodOfChanges) {
    call("configure", R"("up": "bandwidth 1kbit", "down": "bandwidth 1kbit", "trial": 5)");
    for (std::size_t number = 0; number < history::ChangeLog::most_changes + 5; ++number)
        call("configure", R"("names": {"10.0.0.1": "n)" + std::to_string(number) + "\"}");
    call("configure", R"("up": "bandwidth 7mbit")");
    pass(5s);
    EXPECT_EQ(rate_up(), "7mbit");
    EXPECT_EQ(call("settings")["down"]["bandwidth"], "unlimited");
    EXPECT_EQ(call("changes")["total"], history::ChangeLog::most_changes);
}

TEST_F(Undoing, AScriptsFloodDoesNotPushOutTheOwnersChangeOrSpoilAnOpenForm) {
    call("configure", R"("up": "bandwidth 5mbit")");
    for (std::size_t number = 0; number < history::ChangeLog::most_changes + 5; ++number)
        call("configure", R"("names": {"10.0.0.1": "n)" + std::to_string(number) + "\"}");
    call("configure", R"("down": "bandwidth 7mbit", "revision": 1)");
    EXPECT_THAT(failure("configure", R"("names": {"10.0.0.1": "x"}, "revision": 1)"), HasSubstr("meanwhile"));
    call("save");
    restart();
    EXPECT_EQ(call("changes")["total"], history::ChangeLog::most_changes);
    call("undo", R"("change": 1)");
    EXPECT_EQ(rate_up(), "10mbit");
}

}  // namespace cakewire::testing
