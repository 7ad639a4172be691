#include "cakewire/daemon/site.hpp"

#include <set>

#include "cakewire/report/visitor_json.hpp"
#include "served.hpp"

namespace cakewire::testing {

using Status = control::Response::Status;

class Visiting : public Served {
protected:
    Visiting() { serve({}); }

    void serve(daemon::Site::Policy policy) {
        site.emplace(*service, access, policy, [this] { return now; });
    }

    Json passwd(const Json& params) { return await(access.passwd_method().change(params, {})); }

    control::Response send(control::Request request) {
        request.peer = request.client = peer;
        request.is_over_tls = is_over_tls;
        request.host = "box:80";
        request.cookie = "other=1; " + cookie;
        request.authorization = "Bearer " + token;
        return await(site->respond(request), [this] { now += 1ms; });
    }

    control::Response get(const std::string& path) { return send({.method = "GET", .path = path}); }

    control::Response post(const std::string& path, const Json& body,
                           const std::string& origin = "https://box:80") {
        return send({.method = "POST",
                     .path = path,
                     .origin = origin,
                     .content_type = "application/json",
                     .body = body.dump()});
    }

    control::Response ask(const std::string& method) {
        return post("/rpc", {{"jsonrpc", "2.0"}, {"id", 1}, {"method", method}});
    }

    /// The body of every route, and of every method.
    std::string all_that_can_be_read() {
        std::string all;
        for (const char* path : {"/state.json", "/metrics", "/metrics/subscribers"})
            all += get(path).body.view();
        for (const auto& [name, method] : service->methods()) {
            if (method.read) all += ask(name).body.view();
        }
        return all;
    }

    void give_names() {
        call("change", R"("sites": [{"name": "the mast"}])");
        call("configure",
             R"("names": {"10.0.0.7": "the tablet"}, "rules": [{"name": "the calls", "tin": "voice"}],
                             "ping": ["198.51.100.1"])");
        call("modem", R"("source": "the modem", "problem": "the cable")");
        pass(1s);
    }

    Status guess(const std::string& password = "a wrong guess") {
        return post("/sign-in", {{"password", password}}).status;
    }

    void sign_in() {
        const control::Response response = post("/sign-in", {{"password", "correct horse"}});
        ASSERT_EQ(response.headers.size(), 2);
        cookie.clear();
        for (const auto& [name, value] : response.headers) {
            EXPECT_THAT(value,
                        AllOf(HasSubstr("HttpOnly"), HasSubstr("SameSite=Strict"), HasSubstr("Secure")));
            cookie += value.substr(0, value.find(';') + 1);
        }
    }

    Status try_to_change(const std::string& origin = "https://box:80") {
        const Json params{{"names", {{"10.0.0.1", std::to_string(++names)}}}};
        return post("/rpc", {{"jsonrpc", "2.0"}, {"id", 1}, {"method", "configure"}, {"params", params}},
                    origin)
            .status;
    }

    daemon::Access access{folder.path, {.clock = [this] { return now; }}};
    std::optional<daemon::Site> site;
    std::string peer = "10.0.0.9";
    bool is_over_tls = true;
    std::string token;
    std::string cookie;
    int names = 0;
};

TEST_F(Visiting, WithoutASessionNoMethodThatChangesIsRun) {
    serve({daemon::VisitorsRead::everything});
    for (const bool has_password : {false, true}) {
        if (has_password) passwd({{"password", "correct horse"}});
        cookie = "cakewire_session=";
        control::Methods methods = service->methods();
        methods.emplace("passwd", access.passwd_method());
        for (const auto& [name, method] : methods) {
            const Json request{{"jsonrpc", "2.0"}, {"id", 1}, {"method", name}};
            if (!method.change) continue;
            EXPECT_THAT(post("/rpc", request).status,
                        ::testing::AnyOf(Status::unauthorized, Status::forbidden))
                << name;
            EXPECT_EQ(post("/rpc", Json::array({request})).status, Status::bad_request);
        }
    }
    EXPECT_EQ(post("/rpc", {{"jsonrpc", "2.0"}, {"id", 1}, {"method", "settings"}}).status, Status::ok);
}

TEST_F(Visiting, ASessionNeedsOurOriginAndEndsAtSignOutANewPasswordOrItsTime) {
    const std::vector<std::function<void()>> endings{[&] { post("/sign-out", Json::object()); },
                                                     [&] { now += daemon::Sessions::lifetime; },
                                                     [&] {
                                                         passwd({{"password", "battery staple"}});
                                                     }};
    passwd({{"password", "correct horse"}});
    for (const auto& end : endings) {
        sign_in();
        EXPECT_EQ(try_to_change(), Status::ok);
        for (const char* origin :
             {"", "null", "http://box:80", "https://box:81", "https://box:80.example", "https://other"})
            EXPECT_EQ(try_to_change(origin), Status::forbidden) << origin;
        end();
        EXPECT_EQ(try_to_change(), Status::unauthorized);
    }
    EXPECT_EQ(call("changes")["total"], endings.size());
    EXPECT_EQ(call("changes")["changes"][0]["maker"], "the page, at 10.0.0.9");
    EXPECT_THAT(os::read_file(folder.path / "access.json", 1000),
                AllOf(HasSubstr("$argon2id$"), Not(HasSubstr("staple"))));
}

TEST_F(Visiting, AVisitorReadsTheVerdictAndTotalsAndNoNameOrAddress) {
    const std::array secrets{"the mast",   "the tablet", "the calls", "the modem\"",
                             "the cable",  "flat",       "basic",     "10.0.0.",
                             "198.51.100", "10mbit",     "tester",    "cakewired started"};
    give_names();
    passwd({{"password", "correct horse"}});
    const std::string for_visitor = all_that_can_be_read();
    EXPECT_THAT(for_visitor, AllOf(HasSubstr("\"finding\":"), HasSubstr("\"load_bps\":"),
                                   HasSubstr("cakewire_sent_bytes_total{link=\"dsl\",direction=\"up\"}")));
    for (const char* name : secrets) EXPECT_THAT(for_visitor, Not(HasSubstr(name)));

    serve({daemon::VisitorsRead::nothing});
    EXPECT_THAT(all_that_can_be_read(), AllOf(Not(HasSubstr("dsl")), Not(HasSubstr("cakewire_"))));

    serve({daemon::VisitorsRead::everything});
    const std::string for_public = all_that_can_be_read();
    serve({});
    sign_in();
    const std::string for_owner = all_that_can_be_read();
    for (const char* name : secrets) {
        EXPECT_THAT(for_public, HasSubstr(name));
        EXPECT_THAT(for_owner, HasSubstr(name));
    }
}

TEST(VisitorJson, NoVerdictQuotesItsCauseItsAddressOrAPort) {
    report::Snapshot snapshot;
    report::LinkSnapshot& link = snapshot.links.emplace_back();
    link.lan = link.wan = "secret0";
    for (std::size_t number = 0; number < sense::condition_names.size(); ++number) {
        link.verdicts.push_back({.condition = static_cast<sense::Condition>(number),
                                 .concerns = {true, true},
                                 .address = wire::Address::parse("192.0.2.1").value(),
                                 .cause = "/etc/secret.csv"});
    }
    const Json json = report::visitor_json(snapshot);
    EXPECT_THAT(json.dump(), AllOf(Not(HasSubstr("secret")), Not(HasSubstr("192.0.2.1"))));
    std::set<std::string> findings;
    for (const Json& verdict : json["links"][0]["verdicts"])
        findings.insert(verdict["finding"].get<std::string>());
    EXPECT_EQ(findings.size(), sense::condition_names.size());
}

TEST_F(Visiting, TheTokenOpensAllTheMetricsEvenInClearAndNothingElse) {
    give_names();
    token = passwd({{"token", true}})["token"];
    is_over_tls = false;
    EXPECT_THAT(get("/metrics").body.view(),
                AllOf(HasSubstr("site=\"the mast\""), HasSubstr("rule=\"the calls\"")));
    EXPECT_EQ(get("/metrics/subscribers").status, Status::ok);
    EXPECT_EQ(get("/metrics").credential, token);
    EXPECT_THAT(get("/state.json").body.view(), Not(HasSubstr("the calls")));
    EXPECT_EQ(ask("settings").status, Status::unauthorized);
}

TEST_F(Visiting, ThePasswordAndASessionAreTakenOnlyOverTlsLoopbackOrAProxy) {
    passwd({{"password", "correct horse"}});
    sign_in();
    is_over_tls = false;
    EXPECT_EQ(guess("correct horse"), Status::forbidden);
    EXPECT_EQ(ask("settings").status, Status::unauthorized);
    EXPECT_EQ(get("/metrics/subscribers").status, Status::unauthorized);
    EXPECT_EQ(get("/state.json").credential, "");
    for (const char* address : {"127.0.0.1", "::1", "10.0.0.9"}) {
        peer = address;
        serve({.is_behind_proxy = peer == "10.0.0.9"});
        EXPECT_EQ(guess("correct horse"), Status::ok) << peer;
        EXPECT_EQ(try_to_change("http://box:80"), Status::ok) << peer;
    }
}

TEST_F(Visiting, ABrowserThatHasSignedInBeforeKeepsItsTriesWhenItsAddressHasNone) {
    passwd({{"password", "correct horse"}});
    sign_in();
    const std::string known = std::exchange(cookie, "");
    for (int tries = 0; tries < 5; ++tries) EXPECT_EQ(guess(), Status::unauthorized);
    EXPECT_EQ(guess("correct horse"), Status::too_many_requests);
    cookie = known;
    cookie.insert(cookie.find("browser=") + 8, "0");
    EXPECT_EQ(guess("correct horse"), Status::too_many_requests);
    cookie = known.substr(known.find("cakewire_browser"));
    EXPECT_EQ(ask("settings").status, Status::unauthorized);
    EXPECT_EQ(guess("correct horse"), Status::ok);
}

TEST(TryLimit, AClientHasFiveTriesAndThenOneAMinuteAndOnlySoManyClientsMayFail) {
    daemon::TryLimit tries;
    const Instant now{1h};
    for (std::size_t number = 0; number < daemon::TryLimit::most_failing_clients; ++number) {
        const daemon::TryLimit::Client client{std::to_string(number)};
        for (int failures = 0; failures < 5; ++failures) {
            EXPECT_EQ(tries.wait_for(client, now), 0s);
            tries.count_failure(client, now);
        }
        EXPECT_EQ(tries.wait_for(client, now), 1min);
        EXPECT_EQ(tries.wait_for(client, now + 1min), 0s);
    }
    EXPECT_EQ(tries.wait_for({"one more"}, now), 5min);
    EXPECT_EQ(tries.wait_for({"one more"}, now + 5min), 0s);
    EXPECT_EQ(tries.wait_for({"the owner", true}, now), 0s);
}

}  // namespace cakewire::testing
