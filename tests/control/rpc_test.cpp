#include "cakewire/control/rpc.hpp"

#include "cakewire/control/line_splitter.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

class Rpc : public ::testing::Test {
protected:
    Json ask(const std::string& line) {
        control::Exchange exchange{line};
        std::optional<std::string> reply;
        while (!reply) reply = exchange.step(dispatcher, peer);
        return reply->empty() ? Json{} : Json::parse(*reply);
    }

    int calls = 0;
    std::optional<Json> slow_result;
    control::Peer peer;
    control::Dispatcher dispatcher{{
        {"echo", {{"a", "b"}, [this](const Json& params) { return ++calls, params; }}},
        {"slow",
         {{},
          [this](const Json& /*params*/) {
              return os::Later<Json>::in_steps([this] { return slow_result; });
          }}},
        {"refuse later",
         {{},
          [](const Json& /*params*/) {
              return os::in_background([]() -> Json { throw UsageError{"no"}; });
          }}},
        {"refuse", {{}, [](const Json& /*params*/) -> Json { throw UsageError{"no"}; }}},
        {"fail", {{}, [](const Json& /*params*/) -> Json { throw std::runtime_error{"\xff"}; }}},
    }};
};

TEST_F(Rpc, TakesParamsByNameOrByPlace) {
    EXPECT_EQ(ask(R"({"jsonrpc": "2.0", "id": "x", "method": "echo", "params": [1, 2]})").dump(),
              R"({"jsonrpc":"2.0","id":"x","result":{"a":1,"b":2}})");
    EXPECT_EQ(ask(R"({"jsonrpc": "2.0", "id": null, "method": "echo", "params": {"b": 2}})")["result"].dump(),
              R"({"b":2})");
}

TEST_F(Rpc, ABatchRunsOneRequestAStep) {
    const Json notification{{"jsonrpc", "2.0"}, {"method", "echo"}};
    control::Exchange exchange{Json::array({notification, notification}).dump()};
    EXPECT_EQ(exchange.step(dispatcher, peer), std::nullopt);
    EXPECT_EQ(calls, 1);
    EXPECT_EQ(exchange.step(dispatcher, peer), "");
    EXPECT_EQ(calls, 2);
}

TEST_F(Rpc, AnAnswerThatComesLaterHoldsUpTheRestOfItsBatchAndNobodyElse) {
    control::Exchange batch{R"([{"jsonrpc": "2.0", "id": 1, "method": "slow"},
                                {"jsonrpc": "2.0", "id": 2, "method": "echo"}])"};
    for (int polls = 0; polls < 10; ++polls) EXPECT_EQ(batch.step(dispatcher, peer), std::nullopt);
    EXPECT_TRUE(batch.is_waiting());
    EXPECT_EQ(calls, 0);
    EXPECT_EQ(ask(R"({"jsonrpc": "2.0", "id": 3, "method": "echo"})")["id"], 3);

    slow_result.emplace(7);
    std::optional<std::string> reply;
    while (!reply) reply = batch.step(dispatcher, peer);
    EXPECT_EQ(*reply, R"([{"jsonrpc":"2.0","id":1,"result":7},{"jsonrpc":"2.0","id":2,"result":{}}])"
                      "\n");
}

TEST_F(Rpc, ErrorsHaveTheStandardCodes) {
    const std::map<std::string, int> codes{
        {"{", -32700},
        {"\"\xff\"", -32700},
        {std::string(500'000, '['), -32700},
        {"1", -32600},
        {"[]", -32600},
        {R"({"id": 1, "method": "echo"})", -32600},
        {R"({"jsonrpc": "2.0", "method": 1})", -32600},
        {R"({"jsonrpc": "2.0", "id": [], "method": "echo"})", -32600},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "echo", "params": 1})", -32600},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "ecko"})", -32601},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "refuse"})", -32602},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "refuse later"})", -32602},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "echo", "params": {"c": 1}})", -32602},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "subscribe", "params": ["1"]})", -32602},
        {R"({"jsonrpc": "2.0", "id": 1, "method": "fail"})", -32000}};
    for (const auto& [line, code] : codes) EXPECT_EQ(ask(line)["error"]["code"], code) << line.substr(0, 80);
    EXPECT_EQ(calls, 0);
}

TEST_F(Rpc, NotificationsRunAndGetNoReply) {
    EXPECT_TRUE(
        ask(R"([{"jsonrpc": "2.0", "method": "echo"}, {"jsonrpc": "2.0", "method": "fail"}])").is_null());
    const Json replies =
        ask(R"([{"jsonrpc": "2.0", "method": "echo"}, 1, {"jsonrpc": "2.0", "id": 7, "method": "echo"}])");
    ASSERT_EQ(replies.size(), 2);
    EXPECT_EQ(replies[0]["error"]["code"], -32600);
    EXPECT_EQ(replies[1]["id"], 7);
    EXPECT_EQ(calls, 3);
}

TEST(LineSplitter, ALineThatIsTooLongIsReportedOnceAndTheNextIsRead) {
    control::LineSplitter splitter;
    std::vector<std::string> lines;
    const auto feed = [&](const std::string& bytes) {
        splitter.feed(bytes);
        while (const auto line = splitter.next()) lines.push_back(line->too_long ? "too long" : line->text);
    };
    feed("one\ntw");
    feed("o\n");
    for (int block = 0; block < 500; ++block) feed(std::string(8192, 'x'));
    feed("x\nthree\n");
    EXPECT_THAT(lines, ElementsAre("one", "two", "too long", "three"));
}

}  // namespace cakewire::testing
