// Answers in which modems give something other than the line's rates.
#include "cakewire/modem/sources.hpp"

#include <fmt/core.h>

#include "modem/dsl_columns.hpp"
#include "modem/upnp_answers.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace modems {

using Arguments = std::map<std::string, std::string>;

template <typename Action>
std::string result_or_problem(Action action) {
    try {
        return action();
    } catch (const std::runtime_error& error) {
        return error.what();
    }
}

Arguments link_of(const char* access, const char* down, const char* up, const char* status = "Up") {
    return {{"NewWANAccessType", access},
            {"NewLayer1DownstreamMaxBitRate", down},
            {"NewLayer1UpstreamMaxBitRate", up},
            {"NewPhysicalLinkStatus", status}};
}

Arguments wide_rates(const char* down, const char* up) {
    return {{"NewX_AVM_DE_Layer1DownstreamMaxBitRate64", down},
            {"NewX_AVM_DE_Layer1UpstreamMaxBitRate64", up}};
}

/// The rates down and up, or why there are none. The gateway does not answer an action that has no arguments.
std::string reading(std::string_view model, const Arguments& link, const Arguments& addon = {}) {
    const auto call = [&](std::string_view action) -> modem::UpnpAnswer {
        const Arguments& own = action == "GetAddonInfos" ? addon : link;
        if (own.empty()) return {};
        return [&own](const char* name) { return own.contains(name) ? own.at(name) : ""; };
    };
    return result_or_problem([&] {
        const auto rates = modem::rates_of_gateway(model, call);
        return fmt::format("{} {}", rates.down, rates.up);
    });
}

TEST(Upnp, AFritzBoxsWideRatesCountWhereItHasThem) {
    const Arguments stuck = link_of("Other", "1000000", "1000000");
    EXPECT_EQ(reading("FRITZ!Box 5690", stuck, wide_rates("2500000000", "1250000000")),
              "2500000000 1250000000");
    EXPECT_EQ(reading("", stuck, wide_rates("9953280000", "9953280000")), "9953280000 9953280000");
    EXPECT_THAT(reading("FRITZ!Box", stuck, wide_rates("", "")), HasSubstr("its default"));
    const Arguments cable = link_of("Cable", "275000000", "52000000");
    EXPECT_EQ(reading("FRITZ!Box 6591", cable, wide_rates("", "")), "275000000 52000000");
    EXPECT_THAT(reading("FRITZ!Box 6591", cable), HasSubstr("does not answer GetAddonInfos"));
}

TEST(Upnp, ADefaultOrAPortsSpeedIsNotTheLinesRate) {
    EXPECT_THAT(reading("OpenWrt", link_of("Cable", "8388608", "4194304")), HasSubstr("its default"));
    for (const char* speed : {"100000000", "1000000000", "2500000000", "1410065408"})
        EXPECT_THAT(reading("OpenWrt", link_of("Cable", speed, speed)), HasSubstr("port's speed"));
    EXPECT_EQ(reading("", link_of("DSL", "100000000", "100000000")), "100000000 100000000");
    EXPECT_EQ(reading("OpenWrt", link_of("Cable", "50000000", "50000000")), "50000000 50000000");
}

TEST(Upnp, TheRatesOfALineThatIsDownAreStale) {
    EXPECT_EQ(reading("", link_of("DSL", "50000000", "10000000", "Down")), "0 0");
}

TEST(ModemRates, TheLargest32BitNumberIsNoRate) {
    for (const char* printed : {"4294967295 50000000", "2147483647 50000000"}) {
        EXPECT_THAT(
            result_or_problem([&] {
                return std::to_string(modem::parse_printed_rates(printed, Rate{1}).up.bits_per_second);
            }),
            HasSubstr("largest 32-bit number for down"));
    }
}

TEST(Snmp, ColumnsAreSwappedIfNoLineIsThatMuchFasterUp) {
    const auto judged = [](std::uint64_t down_kbit, std::uint64_t up_kbit) {
        return result_or_problem([&]() -> std::string {
            return modem::are_swapped({Rate{up_kbit * 1000}, Rate{down_kbit * 1000}}) ? "swapped" : "right";
        });
    };
    EXPECT_EQ(judged(16'000, 1100), "right");
    EXPECT_EQ(judged(900, 1000), "right");
    EXPECT_EQ(judged(960, 2347), "swapped");
    EXPECT_EQ(judged(40'000, 100'000), "swapped");
    EXPECT_THAT(judged(288, 1024), HasSubstr("may have swapped them"));
}

}  // namespace modems
}  // namespace cakewire::testing
