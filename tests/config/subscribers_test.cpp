// Subscribers, sites, plans and schedules in the configuration.
#include "support/subscribers.hpp"

#include "cakewire/config/subscribers_json.hpp"

namespace cakewire::testing {
namespace {

using config::Holder;

config::TimeOfWeek at(int day, int hour, int minute = 0) {
    return {std::chrono::days{day} + std::chrono::hours{hour} + std::chrono::minutes{minute}};
}

queue::Profile profile_of(const config::LinkInForce& link, Direction direction, unsigned listed = 0) {
    return link.roster(direction)->profile_of(queue::first_listed + listed);
}

config::Link edited(config::Link link, const std::string& request) {
    config::Warnings ignored;
    link.subscribers = link.subscribers.with(
        config::read_subscriber_changes(Json::parse("{" + request + "}"), link.subscribers, ignored));
    return link;
}

config::Warnings warnings_about(const std::string& keys) {
    config::Warnings warnings;
    const auto file = config::parse_configuration(R"({"version": 1, "links": [{)" + keys + "}]}", warnings);
    const config::LinkInForce link{file.links.front(), {}, 1, warnings};
    return warnings;
}

constexpr const char* file_with_subscribers = R"({"version": 1, "links": [{
  "lan": "a", "wan": "b",
  "plans": {"basic": {"down": "5mbit"}, /* the cheap one, */ "old/new": {}},
  "subscribers": [
    // ground floor
    {"name": "one", "addresses": ["10.0.0.1"], "plan": "basic"},  // pays late
    {"name":"two",  "addresses": ["10.0.0.2"]}
    // first floor
    , {"name": "three", "addresses": ["10.0.0.3"]}  // the last
  ]
}]})";

config::Configuration parsed(const std::string& text) {
    config::Warnings ignored;
    return config::parse_configuration(text, ignored);
}

}  // namespace

TEST(Terms, WhatIsNotNamedComesFromThePlanAndThenFromTheLink) {
    config::Warnings warnings;
    const config::LinkInForce link{
        link_of(R"("down": "bandwidth 1gbit diffserv4 ingress rtt 50ms", "up": "ack-filter",
        "plans": {"basic": {"down": "bandwidth 50mbit flows", "up": {"bandwidth": "10mbit"},
                            "weight": 3, "min-down": "1mbit"}},
        "subscribers": [{"name": "a", "addresses": "vlan 3", "plan": "basic", "down": "20mbit",
                         "up": "5mbit no-ack-filter"},
                        {"name": "b", "addresses": "vlan 4"}])"),
        {},
        1,
        warnings};
    const queue::Profile down = profile_of(link, Direction::down);
    EXPECT_EQ(std::tie(down.cap, down.minimum, down.weight, down.tins, down.flows, down.rtt, down.ingress),
              std::tuple(Rate{20'000'000}, Rate{1'000'000}, 3U, queue::TinMode::diffserv4,
                         queue::FlowMode::flows, 50ms, false));
    EXPECT_EQ(profile_of(link, Direction::up).ack_filter, queue::AckFilterMode::off);
    EXPECT_EQ(profile_of(link, Direction::up, 1).ack_filter, queue::AckFilterMode::careful);
    EXPECT_FALSE(profile_of(link, Direction::down, 1).cap.limited());
    EXPECT_THAT(warnings, IsEmpty());

    config::Link wanted = edited(link.configuration(), R"("plans": {"basic": {"weight": null}})");
    wanted.settings.down = settings_from("besteffort", wanted.settings.down);
    const config::LinkInForce changed = link.changed_to(wanted, {}, warnings);
    EXPECT_EQ(profile_of(changed, Direction::up).weight, 1);
    EXPECT_EQ(profile_of(changed, Direction::down, 1).tins, queue::TinMode::besteffort);
    wanted.settings.down = settings_from("bandwidth 900mbit", wanted.settings.down);
    EXPECT_EQ(changed.changed_to(wanted, {}, warnings).roster(Direction::down),
              changed.roster(Direction::down));
}

TEST(Terms, EachFaultIsRefusedWithItsCause) {
    const auto one = [](const std::string& keys) {
        return R"("subscribers": [{"name": "a", )" + keys + "}]";
    };
    std::string deep = R"({"name": "0"})";
    for (int depth = 1; depth <= 16; ++depth)
        deep += fmt::format(R"(, {{"name": "{}", "site": "{}"}})", depth, depth - 1);
    const std::vector<std::pair<std::string, std::string>> cases{
        {one(R"("adresses": [])"), "subscribers[0] ('a'): unknown key 'adresses'; did you mean 'addresses'?"},
        {one(R"("addresses": ["10.0.0.256"])"), "'10.0.0.256' is not an address"},
        {one(R"("addresses": ["vlan 4095"])"), "from 1 to 4094"},
        {one(R"("down": 50)"), "down: must be a rate, such as \"50mbit\""},
        {one(R"("down": "fifo")"), "leave the discipline out"},
        {one(R"("weight": 0)"), "weight: '0' is not a whole number from 1 to 1000"},
        {one(R"("site": "nroth")") + R"(, "sites": [{"name": "north"}])",
         "subscriber 'a': there is no site 'nroth'; did you mean 'north'?"},
        {one(R"("plan": "gold")"), "there is no plan 'gold'"},
        {one(R"("schedule": [{"from": "7pm", "down": "1mbit"}])"),
         "schedule[0].from: '7pm' is not a time of day"},
        {one(R"("schedule": [{"days": "weekend", "down": "1mbit"}])"), "'weekend' is not a day"},
        {one(R"("schedule": [{"from": "19:00"}])"), "sets nothing"},
        {one(R"("schedule": [{"down": "slow"}])"), "schedule[0].down: unknown keyword 'slow'"},
        {R"("subscribers": [{"name": "a\u009b"}])", "no control characters"},
        {R"("subscribers": [{"addresses": []}])", "name: give it one"},
        {R"("subscribers": [{"name": "a"}, {"name": "a"}])", "subscriber 'a' stands twice"},
        {R"("subscribers": [{"name": "a", "addresses": ["10.0.0.1/24"]},
                            {"name": "b", "addresses": ["10.0.0.0/24"]}])",
         "subscriber 'b': 10.0.0.0/24 also belongs to subscriber 'a'"},
        {R"("sites": [{"name": "a", "site": "b"}, {"name": "b", "site": "a"}])", "site 'a' is inside itself"},
        {R"("sites": [{"name": "a", "weight": 2}])", "unknown key 'weight'"},
        {R"("sites": [)" + deep + "]", "site '16' is nested deeper than the limit of 16"},
        {R"("unlisted": "basic")", "unlisted: there is no plan 'basic'"},
        {R"("schedule": [{"up": "fifo"}])", "cannot change the discipline"},
        {R"("up": "afvq", )" + one(R"("weight": 1)"), "up: afvq cannot have subscribers, because"},
        {R"("down": "drr-lds", "plans": {"a": {}}, "unlisted": "a")",
         "down: drr-lds cannot have subscribers"},
        {R"("down": "fifo", "sites": [{"name": "a"}])", "down: fifo cannot have subscribers"}};
    for (const auto& [keys, message] : cases)
        EXPECT_THAT(refusal([&keys = keys] { link_of(keys); }), HasSubstr(message));
}

TEST(Terms, WhatMayNotDoWhatItsWriterExpectsGetsAWarning) {
    for (const auto& [keys, message] : std::vector<std::pair<std::string, std::string>>{
             {subscriber(1, R"("up": "1mbit", "min-up": "2mbit")"), "min-up 2mbit is above the cap"},
             {subscriber(1, R"("up": "0mbit")"), "means no cap at all"},
             {subscriber(1, R"("up": "50")"), "has no unit"},
             {subscriber(1, R"("up": "bandwidth 1mbit queues 64")"), "no effect"},
             {subscriber(1, R"("min-up": "6mbit")") + "," + subscriber(2, R"("min-up": "5mbit")"),
              "add up to 11mbit, over its 10mbit"},
             {R"({"name": "a"})", "has no addresses"}}) {
        EXPECT_THAT(warnings_about(R"("up": "bandwidth 10mbit", "subscribers": [)" + keys + "]"),
                    ElementsAre(HasSubstr(message)));
    }
    EXPECT_THAT(warnings_about(R"("sites": [{"name": "a", "up": "5mbit diffserv4"}])"),
                ElementsAre(HasSubstr("only a rate and framing")));
}

TEST(Subscribers, ARequestChangesWhatItNamesWholeOrNotAtAll) {
    const config::Link link = link_of(fmt::format(
        R"("plans": {{"p": {{}}}}, "sites": [{{"name": "a"}}, {{"name": "b", "site": "a"}}],
           "subscribers": [{}, {}])",
        subscriber(1, R"("site": "b", "plan": "p", "up": "1mbit")"), subscriber(2)));
    const config::Link swapped =
        edited(link,
               R"("subscribers": [{"name": "1", "addresses": ["10.0.0.2"], "up": null},
                           {"name": "2", "addresses": ["10.0.0.1"]}])");
    EXPECT_EQ(
        config::to_json(swapped.subscribers.find(Holder::subscriber, "1").value(), Holder::subscriber).dump(),
        R"({"name":"1","site":"b","addresses":["10.0.0.2"],"plan":"p"})");
    for (const auto& [request, message] :
         {std::pair{R"("remove": {"sites": ["a"]})", "site 'a' still has site 'b'"},
          {R"("remove": {"sites": ["a", "b"]})", "site 'b' still has subscriber '1'"},
          {R"("remove": {"plans": ["p"]})", "plan 'p' is still in use"},
          {R"("remove": {"subscribers": ["3"]})", "there is no subscriber '3'"},
          {R"("sites": [{"name": "a", "site": "b"}])", "inside itself"}}) {
        EXPECT_THAT(refusal([&, &request = request] { edited(link, request); }), HasSubstr(message));
    }
    EXPECT_FALSE(edited(link, R"("remove": {"sites": ["a", "b"], "plans": ["p"], "subscribers": ["1", "2"]})")
                     .subscribers.is_in_use());
    EXPECT_EQ(link.subscribers.with(link.subscribers.changes_to(swapped.subscribers)), swapped.subscribers);
}

TEST(Schedule, AWindowBelongsToTheDayOnWhichItOpens) {
    const auto window = [](const char* keys) {
        return link_of(fmt::format(R"("schedule": [{{{}, "up": "1mbit"}}])", keys)).schedule.windows.front();
    };
    const config::Window nights = window(R"("days": "sun-thu", "from": "19:00", "to": "7:00")");
    for (const auto time : {at(6, 19), at(0, 0), at(0, 6, 59), at(3, 23, 59), at(4, 6)})
        EXPECT_TRUE(nights.holds(time));
    for (const auto time : {at(6, 18, 59), at(0, 7), at(4, 19), at(5, 3), at(6, 3)})
        EXPECT_FALSE(nights.holds(time));
    const config::Window weekend = window(R"("days": ["Saturday", "sun"])");
    EXPECT_TRUE(weekend.holds(at(5, 0)) && weekend.holds(at(6, 23, 59)) && !weekend.holds(at(0, 0)));
    const config::Window whole_day = window(R"("days": "mon,wed", "from": "12:00", "to": "12:00")");
    EXPECT_TRUE(whole_day.holds(at(3, 11, 59)) && !whole_day.holds(at(3, 12)));
}

TEST(Schedule, ItChangesSubscribersSitesAndTheLinkAndChangesThemBack) {
    config::Warnings warnings;
    config::LinkInForce link{
        link_of(fmt::format(R"("up": "bandwidth 9mbit", "schedule": [{{"days": "tue", "up": "8mbit"}}],
        "plans": {{"p": {{"up": "5mbit", "schedule": [{{"from": "20:00", "up": "4mbit"}},
                                                      {{"from": "22:00", "up": "3mbit"}}]}}}},
        "sites": [{{"name": "s", "schedule": [{{"to": "06:00", "up": "7mbit"}}]}}], "subscribers": [{}, {}])",
                            subscriber(1, R"("plan": "p")"),
                            subscriber(2, R"("plan": "p", "schedule": [])"))),
        at(0, 12), 1, warnings};
    const auto megabits_at = [&](config::TimeOfWeek time) {
        if (!link.is_alike_at(time)) link = link.changed_to(link.configuration(), time, warnings);
        const auto mbit = [](Rate rate) { return rate.bits_per_second / 1'000'000; };
        return std::vector{mbit(link.settings(Direction::up).shaper.bandwidth),
                           mbit(link.roster(Direction::up)->sites[1].cap),
                           mbit(profile_of(link, Direction::up).cap),
                           mbit(profile_of(link, Direction::up, 1).cap)};
    };
    EXPECT_TRUE(link.is_alike_at(at(0, 19, 59)));
    EXPECT_THAT(megabits_at(at(0, 20)), ElementsAre(9, 0, 4, 5));
    EXPECT_THAT(megabits_at(at(0, 23)), ElementsAre(9, 0, 3, 5));
    EXPECT_THAT(megabits_at(at(1, 0)), ElementsAre(8, 7, 5, 5));
    EXPECT_THAT(megabits_at(at(2, 6)), ElementsAre(9, 0, 5, 5));
}

TEST(SavingSubscribers, OnlyTheEntriesThatChangedAreWrittenAndEveryCommentStays) {
    const config::Configuration loaded = parsed(file_with_subscribers);
    for (const char* request :
         {R"("subscribers": [{"name": "one", "weight": 2}, {"name": "four", "site": "s"}],
           "sites": [{"name": "s"}])",
          R"("remove": {"subscribers": ["three"], "plans": ["old/new"]}, "unlisted": "basic")",
          R"("remove": {"subscribers": ["one", "three"], "plans": ["basic"]},
            "plans": {"x": {"up": "1mbit"}})"}) {
        const config::Configuration running{{edited(loaded.links[0], request)}};
        config::Warnings warnings;
        const std::string saved =
            config::rewrite_configuration(file_with_subscribers, loaded, running, warnings);
        EXPECT_EQ(parsed(saved), running) << saved;
        for (const char* kept : {"// ground floor", "// pays late", "// first floor", "// the last",
                                 "the cheap one", R"({"name":"two",  "a)"})
            EXPECT_THAT(saved, HasSubstr(kept));
        EXPECT_THAT(warnings, IsEmpty());
        EXPECT_EQ(parsed(config::rewrite_configuration(saved, running, loaded, warnings)), loaded);
        EXPECT_EQ(parsed(config::to_file_text(config::to_json(running))), running);
    }
}

TEST(SavingSubscribers, AnEditThatWasNeverLoadedStaysUnlessItClashes) {
    const config::Configuration loaded = parsed(file_with_subscribers);
    std::string file = file_with_subscribers;
    file.replace(file.find("10.0.0.3"), 8, "10.0.0.9");
    config::Warnings warnings;
    const auto save = [&](const char* request) {
        return config::rewrite_configuration(file, loaded, {{edited(loaded.links[0], request)}}, warnings);
    };
    EXPECT_THAT(save(R"("subscribers": [{"name": "two", "weight": 2}])"),
                AllOf(HasSubstr("10.0.0.9"), HasSubstr("\"weight\": 2")));
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("subscribers has an edit that was never loaded")));
    EXPECT_THAT(refusal([&] { save(R"("remove": {"subscribers": ["three"]})"); }),
                HasSubstr("'three' has been changed both"));
    EXPECT_THAT(refusal([&] { save(R"("subscribers": [{"name": "x", "addresses": "10.0.0.9"}])"); }),
                HasSubstr("also belongs to"));
}

}  // namespace cakewire::testing
