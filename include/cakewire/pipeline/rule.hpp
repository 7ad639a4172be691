// A rule: which packets it is for, and what becomes of them. Every trait of a packet is a number, and a rule
// gives the ranges in which each must lie.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <string>
#include <vector>

#include "cakewire/base/units.hpp"

namespace cakewire::pipeline {

enum class Trait : std::uint8_t { direction, lan, wan, mac, vlan, protocol, lan_port, wan_port, dscp };
inline constexpr std::size_t trait_count = 9;
using Traits = std::array<Uint128, trait_count>;

/// The port of a packet that has none.
inline constexpr std::uint32_t no_port = 65536;
inline constexpr Traits highest_traits{1,       ~Uint128{}, ~Uint128{}, 0xffff'ffff'ffff, 4095, 255,
                                       no_port, no_port,    63};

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

/// DSCPs that stand for the tins, since each has that tin or the nearest in every mode.
namespace tin_dscp {
inline constexpr std::uint8_t bulk = 1;
inline constexpr std::uint8_t best_effort = 0;
inline constexpr std::uint8_t video = 34;
inline constexpr std::uint8_t voice = 46;
}  // namespace tin_dscp

struct Rule {
    enum class Choice : std::uint8_t { keep, fixed, inherit };

    [[nodiscard]] const RangeSet& wants(Trait trait) const { return wanted[static_cast<std::size_t>(trait)]; }

    std::string name;
    std::array<RangeSet, trait_count> wanted{};
    Choice choice = Choice::keep;
    std::uint8_t dscp = 0;     ///< the fixed choice
    bool writes_dscp = false;  ///< or else it only chooses the tin
    ByteSize bulk_after{};     ///< zero for never
};

}  // namespace cakewire::pipeline
