// Other values for some hours of the week.
//
// Hours go by what a clock on the wall shows. So when the clocks change, a window is an hour longer or
// shorter, and still starts and ends when it says.
#pragma once

#include <chrono>
#include <vector>

#include "cakewire/config/json.hpp"

namespace cakewire::config {

inline constexpr std::size_t most_windows = 32;

/// Local time, since Monday's first midnight.
struct TimeOfWeek {
    std::chrono::minutes minutes{};

    friend bool operator==(TimeOfWeek, TimeOfWeek) = default;
};

struct Window {
    [[nodiscard]] bool holds(TimeOfWeek time) const;

    unsigned days = 0;  ///< on which the window opens: a bit for each, with Monday's the lowest
    std::chrono::minutes from{};
    std::chrono::minutes length{};
    Json values{};  ///< an object of the keys that it sets
};

struct Schedule {
    /// Whether just the same windows are open at both times.
    [[nodiscard]] bool is_alike_at(TimeOfWeek one, TimeOfWeek other) const;

    friend bool operator==(const Schedule& one, const Schedule& other) {
        return one.written == other.written;
    }

    Json written = Json::array();
    std::vector<Window> windows{};  ///< where two set one key, the later counts
};

/// `keys` are those that a window may set; their values are left to the caller to check. Throws UsageError,
/// whose message starts with `path`.
Schedule parse_schedule(const Json& list, std::span<const std::string_view> keys, const std::string& path);

/// `values` has the schemas of the keys that a window may set.
Json schedule_schema(Json values);

}  // namespace cakewire::config
