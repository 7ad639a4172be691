#include "cakewire/control/request_limit.hpp"
#include "control/connection.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(ClientAt, IsAnIpv4AddressOrAnIpv6NetworkWithItsNeighbour) {
    const auto client = [](const char* address, std::optional<wire::Mac> neighbour = {}) {
        return control::client_at(wire::Address::parse(address).value(), neighbour);
    };
    EXPECT_NE(client("10.0.0.1"), client("10.0.0.2"));
    EXPECT_EQ(client("10.0.0.1"), client("::ffff:10.0.0.1"));
    EXPECT_EQ(client("2001:db8::1"), client("2001:db8::ffff:0:0:2"));
    EXPECT_NE(client("2001:db8::1"), client("2001:db8:0:1::1"));
    EXPECT_EQ(client("2001:db8::1", wire::Mac{1}), client("2001:db8::2", wire::Mac{1}));
    EXPECT_NE(client("2001:db8::1", wire::Mac{1}), client("2001:db8::2", wire::Mac{2}));
}

TEST(RequestLimit, AFloodUsesUpOnlyItsOwnClientsRate) {
    control::RequestLimit limit;
    const Instant now{1h};
    limit.note_credential("secret", now);
    int admitted = 0;
    for (int count = 0; count < 1000; ++count)
        admitted += limit.admit({.client = "nat", .cookie = "made=up" + std::to_string(count)}, now) ? 1 : 0;
    EXPECT_EQ(admitted, 200);
    EXPECT_TRUE(limit.admit({.client = "another"}, now));
    EXPECT_TRUE(limit.admit({.path = "/sign-in", .client = "nat"}, now));
    EXPECT_TRUE(limit.admit({.client = "nat", .cookie = "other=1; session=secret"}, now));
    EXPECT_TRUE(limit.admit({.client = "nat", .authorization = "Bearer secret"}, now));
    EXPECT_TRUE(limit.admit({.client = "nat"}, now + 10ms));
    EXPECT_FALSE(limit.admit({.client = "nat"}, now + 10ms));
}

class Pooling : public ::testing::Test {
protected:
    struct FakeConnection final : control::Connection {
        void proceed() override {}
        void close() override { is_closed = true; }
        [[nodiscard]] bool is_open() const override { return !is_closed; }
        [[nodiscard]] std::string_view buffered() const override { return message.view(); }

        control::SharedText message;
        bool is_closed = false;
    };

    /// Each is quieter than those that come after it.
    void connect(const std::string& client, const control::SharedText& message = {}) {
        const auto connection = connections.emplace_back(std::make_shared<FakeConnection>());
        connection->client = client;
        connection->message = message;
        connection->last_active = Instant{connections.size() * 1s};
        pool.add(connection);
        pool.limit_memory();
    }

    /// A letter for each that is open, and a dot for each that is closed.
    [[nodiscard]] std::string open_ones() const {
        std::string letters;
        for (const auto& connection : connections)
            letters += connection->is_open() ? connection->client : ".";
        return letters;
    }

    static constexpr std::size_t megabyte = 1U << 20U;
    control::ConnectionPool pool{
        {.connections = 8, .connections_of_one_client = 5, .buffered_bytes = megabyte}};
    std::vector<std::shared_ptr<FakeConnection>> connections;
};

TEST_F(Pooling, TheClientWithTheMostConnectionsLosesItsQuietest) {
    for (const char client : std::string_view{"oaaaaaa"}) connect({client});
    EXPECT_EQ(open_ones(), "o.aaaaa");
    for (const char client : std::string_view{"bcde"}) connect({client});
    EXPECT_EQ(open_ones(), "o...aaabcde");
}

TEST_F(Pooling, UnreadMessagesAreBoundedAndOneThatIsSharedCountsOnce) {
    const auto long_message = [] { return std::string(2 * megabyte, 'x'); };
    const control::SharedText shared = long_message();
    connect("o", long_message());
    connect("a", "a short one");
    for (int count = 0; count < 3; ++count) connect("a", shared);
    EXPECT_EQ(open_ones(), "oaaaa");
    connect("a", long_message());
    EXPECT_EQ(open_ones(), "oa...a");
}

}  // namespace cakewire::testing
