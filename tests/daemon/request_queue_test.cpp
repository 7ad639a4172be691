#include "cakewire/daemon/request_queue.hpp"

#include "support/await.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

class QueueingRequests : public ::testing::Test {
protected:
    using Reply = os::Later<control::Response>;

    /// The work takes three steps. It logs its name as it starts, and a dot as it ends.
    daemon::RequestQueue::Start work(const std::string& name) {
        return [this, name] {
            log += name;
            return Reply::in_steps([this, name, steps = 0]() mutable -> std::optional<control::Response> {
                if (++steps < 3) return std::nullopt;
                log += '.';
                if (name == "!") throw std::runtime_error{"failed"};
                return control::Response{.body = name};
            });
        };
    }

    control::Response response_to(Reply reply) {
        return await(std::move(reply), [this] { now += 2ms; });
    }

    Instant now{1h};
    std::string log;
    daemon::RequestQueue requests{[this] { return now; }};
};

TEST_F(QueueingRequests, OneRunsAtATimeAndClientsTakeTurns) {
    std::vector<Reply> replies;
    for (const char* name : {"a", "a", "a", "b", "b", "!", "o"})
        replies.push_back(requests.add(name, work(name)));
    EXPECT_EQ(response_to(replies[2]).body.view(), "a");
    EXPECT_EQ(log, "a.b.!.o.a.b.a.");
    EXPECT_THROW(response_to(replies[5]), std::runtime_error);
    EXPECT_EQ(response_to(replies[6]).body.view(), "o");
}

TEST_F(QueueingRequests, OneWhoseClientHasGoneIsFinishedIfItHasStartedAndOtherwiseDropped) {
    EXPECT_FALSE(requests.add("a", work("started")).poll());
    EXPECT_FALSE(requests.add("a", work("dropped")).poll());
    response_to(requests.add("b", work("b")));
    EXPECT_EQ(log, "started.b.");
}

TEST_F(QueueingRequests, ItRestsForAsLongAsAStepTook) {
    const auto slow = [this] {
        now += 30ms;
        return control::Response{};
    };
    EXPECT_TRUE(requests.add("a", slow).poll());
    Reply next = requests.add("a", slow);
    now += 29ms;
    EXPECT_FALSE(next.poll());
    now += 1ms;
    EXPECT_TRUE(next.poll());
}

TEST_F(QueueingRequests, ThoseThatComeWhileOneIsUnderWayShareItsBytes) {
    Reply first = requests.share(work("first"));
    EXPECT_FALSE(first.poll());
    const control::Response second = response_to(requests.share(work("second")));
    EXPECT_EQ(response_to(first).body.view().data(), second.body.view().data());
    EXPECT_EQ(response_to(requests.share(work("third"))).body.view(), "third");
    EXPECT_EQ(log, "first.third.");
}

}  // namespace cakewire::testing
