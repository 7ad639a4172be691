// Checks the sync rate that a modem claims for one direction against what the line has really carried.
//
// Traffic can show only that a rate is too low. And only traffic from the time of the claim counts, since the
// line may truly have been faster before a resync.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

class SyncCheck {
public:
    explicit SyncCheck(Direction direction) : direction_{direction} {}

    /// Call this for each reading. `seconds` counts all that have ever been added to `history`. Returns what
    /// the line has carried, if that is far more than `sync`.
    std::optional<Rate> contradiction(Rate sync, const History& history, std::uint64_t seconds);

private:
    /// The most that the line has carried for a few seconds on end, among the last `count`.
    [[nodiscard]] Rate carried_in_last(std::uint64_t count, const History& history) const;
    [[nodiscard]] Rate carried_in(const Second& second) const;

    Direction direction_;
    Rate claimed_;
    std::uint64_t claimed_since_ = 0;
    std::optional<Rate> disproof_;  ///< it stands for as long as the claim does
};

}  // namespace cakewire::sense
