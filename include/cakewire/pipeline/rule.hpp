// A rule: which packets it matches, and what becomes of them. Each field that can be matched is a number, and
// a rule gives the ranges in which that number must lie.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "cakewire/wire/packet.hpp"

namespace cakewire::pipeline {

enum class MatchField : std::uint8_t { direction, lan, wan, mac, vlan, protocol, lan_port, wan_port, dscp };
inline constexpr std::size_t match_field_count = 9;
/// A value for each field, in the order of MatchField.
using MatchValues = std::array<Uint128, match_field_count>;

/// The port of a packet that has none.
inline constexpr std::uint32_t no_port = 65536;
inline constexpr MatchValues highest_values{/*direction=*/1,
                                            /*lan=*/~Uint128{},
                                            /*wan=*/~Uint128{},
                                            /*mac=*/0xffff'ffff'ffff,
                                            /*vlan=*/4095,
                                            /*protocol=*/255,
                                            /*lan_port=*/no_port,
                                            /*wan_port=*/no_port,
                                            /*dscp=*/63};

/// Includes both ends.
struct Range {
    Uint128 first = 0;
    Uint128 last = 0;
};

/// Ranges in rising order, of which no two touch.
class RangeSet {
public:
    RangeSet() = default;
    explicit RangeSet(std::vector<Range> ranges);

    [[nodiscard]] const std::vector<Range>& ranges() const { return ranges_; }
    [[nodiscard]] bool covers(Range range) const;
    [[nodiscard]] bool covers(const RangeSet& other) const {
        return std::ranges::all_of(other.ranges_, [this](Range range) { return covers(range); });
    }

private:
    std::vector<Range> ranges_;
};

/// The DSCPs that stand for the tins. Each maps to that tin, or to the nearest one, in every tin mode.
namespace tin_dscp {
inline constexpr std::uint8_t bulk = 1;
inline constexpr std::uint8_t best_effort = 0;
inline constexpr std::uint8_t video = 34;
inline constexpr std::uint8_t voice = 46;
}  // namespace tin_dscp

struct Rule {
    /// Where a matching packet's DSCP comes from.
    enum class Choice : std::uint8_t { keep, fixed, inherit };

    [[nodiscard]] const RangeSet& condition(MatchField field) const {
        return conditions[static_cast<std::size_t>(field)];
    }

    std::string name;
    std::array<RangeSet, match_field_count> conditions{};
    Choice choice = Choice::keep;
    std::uint8_t dscp = 0;     ///< for Choice::fixed
    bool writes_dscp = false;  ///< otherwise the DSCP only chooses the tin
    ByteSize bulk_after{};     ///< zero for never
    wire::Pass pass = wire::Pass::no;
};

}  // namespace cakewire::pipeline
