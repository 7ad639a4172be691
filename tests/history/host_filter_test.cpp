#include "cakewire/history/host_filter.hpp"

#include "support/test.hpp"

namespace cakewire::testing {

TEST(HostFilter, AnAddressIsAHostOnlyOnceItHasSent) {
    history::HostFilter filter;
    EXPECT_FALSE(filter.admits("10.0.0.1", {0, 1'000'000}, Instant{1h}));
    EXPECT_TRUE(filter.admits("10.0.0.1", {60, 0}, Instant{1h}));
    EXPECT_TRUE(filter.admits("10.0.0.1", {0, 60}, Instant{2h}));
}

TEST(HostFilter, EverNewAddressesGetFewRowsAndKeepNoRealHostOut) {
    history::HostFilter filter;
    Instant now{1h};
    ASSERT_TRUE(filter.admits("sensor", {60, 0}, now));
    std::size_t admitted = 0;
    for (int number = 0; number < 60'000; ++number, now += 10ms)
        admitted += filter.admits(std::to_string(number), {60, 74}, now) ? 1U : 0U;
    EXPECT_LE(admitted, sense::HostMeter::most_hosts + 10);
    EXPECT_TRUE(filter.admits("sensor", {60, 0}, now));
    EXPECT_TRUE(filter.admits("new laptop", {2000, 50'000}, now));
}

TEST(HostMeter, AScanTakesNoHostsPlaceAndLosesNoByte) {
    sense::HostMeter meter;
    const auto address = [](std::uint32_t number) {
        wire::Address made = wire::Address::parse("2001:db8::").value();
        std::memcpy(&made.bytes[12], &number, sizeof number);
        return made;
    };
    sense::PacketRecord record;
    record.frame_length = 100;
    constexpr std::uint32_t scanned = 20'000;
    meter.know(address(0));
    for (std::uint32_t number = 2; number < scanned; ++number)
        meter.add(record, Direction::down, address(number));
    meter.add(record, Direction::up, address(1));
    for (std::uint32_t number = 2; number < 2 * scanned; ++number)
        meter.add(record, Direction::up, address(number));
    meter.add(record, Direction::down, address(0));
    EXPECT_EQ(meter.hosts(), 1);

    sense::HostMeter::Reading reading = meter.take();
    EXPECT_EQ(reading.hosts.at(address(0)).down, 100);
    EXPECT_EQ(reading.hosts.at(address(1)).up, 100);
    EXPECT_LE(reading.hosts.size(),
              sense::HostMeter::most_hosts + sense::HostMeter::most_silent_addresses + 1);
    reading.scale_to(Direction::up, 5'000'003);
    sense::ByteCounts sum = reading.others;
    for (const auto& [host, bytes] : reading.hosts) sum = {sum.up + bytes.up, sum.down + bytes.down};
    EXPECT_EQ(sum, (sense::ByteCounts{5'000'003, 100 * (scanned - 1)}));
}

}  // namespace cakewire::testing
