// The delay that a light flow gains while the line is full, on the scale of the public bufferbloat tests.
#pragma once

#include "cakewire/sense/verdict.hpp"

namespace cakewire::sense {

struct Grade {
    [[nodiscard]] std::string_view letter() const;

    Duration added_delay{};
    Instant measured;  ///< when the line was last full
};

class Grader {
public:
    /// Ignores a second in which the line was not full, or its delay is not known. A stale one starts the
    /// grade afresh.
    void add(const Second& second, const Shaping& shaping, Instant now);
    /// Returns nothing until the line has been full for a few seconds.
    [[nodiscard]] std::optional<Grade> grade() const;

private:
    std::vector<Duration> delays_;  ///< of the last seconds that count, the oldest first
    Instant measured_;
};

}  // namespace cakewire::sense
