#include "cakewire/daemon/site.hpp"

#include "served.hpp"

namespace cakewire::testing {

using Status = control::Response::Status;

class Visiting : public Served {
protected:
    Json passwd(const Json& params) { return access.passwd_method().change(params, {}); }

    control::Response post(const std::string& path, const Json& body,
                           const std::string& origin = "http://box:80") {
        return site.respond({.method = "POST",
                             .path = path,
                             .peer = "10.0.0.9",
                             .host = "box:80",
                             .origin = origin,
                             .cookie = "other=1; " + cookie,
                             .content_type = "application/json",
                             .body = body.dump()},
                            now);
    }

    void sign_in() {
        const std::string header = post("/sign-in", {{"password", "correct horse"}}).headers.at("Set-Cookie");
        EXPECT_THAT(header, AllOf(HasSubstr("HttpOnly"), HasSubstr("SameSite=Strict")));
        cookie = header.substr(0, header.find(';'));
    }

    Status try_to_change(const std::string& origin = "http://box:80") {
        const Json params{{"names", {{"10.0.0.1", std::to_string(++names)}}}};
        return post("/rpc", {{"jsonrpc", "2.0"}, {"id", 1}, {"method", "configure"}, {"params", params}},
                    origin)
            .status;
    }

    daemon::Access access{folder.path, {.clock = [this] { return now; }}};
    daemon::Site site{*service, access, {}};
    std::string cookie;
    int names = 0;
};

TEST_F(Visiting, WithoutASessionNoMethodThatChangesIsRun) {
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
        for (const char* origin : {"", "null", "http://box:81", "http://box:80.example", "http://other"})
            EXPECT_EQ(try_to_change(origin), Status::forbidden) << origin;
        end();
        EXPECT_EQ(try_to_change(), Status::unauthorized);
    }
    EXPECT_EQ(call("changes")["total"], endings.size());
    EXPECT_EQ(call("changes")["changes"][0]["maker"], "the page, at 10.0.0.9");
    EXPECT_THAT(os::read_file(folder.path / "access.json", 1000),
                AllOf(HasSubstr("$argon2id$"), Not(HasSubstr("staple"))));
}

TEST(TryLimit, AnAddressHasFiveTriesAndThenOneAMinuteAndAllTogetherAreBoundToo) {
    daemon::TryLimit tries;
    const Instant now{1h};
    wire::Address client;
    for (int failures = 0; failures < 5; ++failures) {
        EXPECT_EQ(tries.wait_for(client, now), 0s);
        tries.count_failure(client, now);
    }
    EXPECT_EQ(tries.wait_for(client, now), 1min);
    EXPECT_EQ(tries.wait_for(client, now + 1min), 0s);
    for (++client.bytes[0]; tries.wait_for(client, now) == 0s; ++client.bytes[0])
        tries.count_failure(client, now);
    EXPECT_EQ(client.bytes[0], 26);
}

}  // namespace cakewire::testing
