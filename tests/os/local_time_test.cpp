#include "cakewire/os/local_time.hpp"

#include "support/test.hpp"

namespace cakewire::testing {

TEST(Moments, AreReadInTheLocalZoneAndAcrossAChangeOfTheClocks) {
    ::setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    const std::time_t now = os::parse_moment("2027-03-28T10:00:00Z", 0);
    const auto read = [&](const char* text) { return os::format_moment(os::parse_moment(text, now)); };
    EXPECT_EQ(read("now"), "2027-03-28 12:00:00");
    EXPECT_EQ(read("12h"), "2027-03-27 23:00:00");
    EXPECT_EQ(read("90m"), "2027-03-28 10:30:00");
    EXPECT_EQ(read("1w"), "2027-03-21 11:00:00");
    EXPECT_EQ(read("19:00"), "2027-03-27 19:00:00");
    EXPECT_EQ(read("7:30"), "2027-03-28 07:30:00");
    EXPECT_EQ(read("Yesterday"), "2027-03-27 00:00:00");
    EXPECT_EQ(read("2027-01-31 19:00"), "2027-01-31 19:00:00");
    EXPECT_EQ(read("2027-01-31T19:00:00-05:00"), "2027-02-01 01:00:00");
    EXPECT_EQ(read("@0"), "1970-01-01 01:00:00");
    for (const char* wrong : {"", "12", "2027-02-30", "25:00", "1y", "-1h"})
        EXPECT_THAT(refusal([&] { read(wrong); }), HasSubstr("is not a time")) << wrong;
    ::unsetenv("TZ");
}

TEST(Moments, ANightEndsAfterItBeginsAtAnyTimeOfDay) {
    ::setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    const auto night_at = [](const char* time) {
        const std::time_t now = os::parse_moment(time, 0);
        const std::time_t since = os::parse_moment("19:00", now);
        return os::format_moment(since) + " to " +
               os::format_moment(os::parse_end_of_period("07:00", since, now));
    };
    for (const char* time :
         {"2027-03-27 19:00", "2027-03-27 23:30", "2027-03-28 03:30", "2027-03-28 07:00", "2027-03-28 18:59"})
        EXPECT_EQ(night_at(time), "2027-03-27 19:00:00 to 2027-03-28 07:00:00") << time;
    ::unsetenv("TZ");
}

}  // namespace cakewire::testing
