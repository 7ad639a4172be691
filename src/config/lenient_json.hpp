// Reads JSON that people have edited, and remembers where each value stood. The library can do neither: it
// stops at the first slip, and keeps no places.
#pragma once

#include <functional>
#include <optional>

#include "cakewire/config/json.hpp"

namespace cakewire::config {

struct PlacedValue {
    std::size_t line = 0;    ///< of its key, if it has one; from 1
    std::size_t column = 0;  ///< in bytes, from 1
    std::string key{};
    Json scalar{};  ///< or an empty object or list, which stands for its type
    std::vector<PlacedValue> members{};
};

/// Hears of a slip or an error, with its line and column.
using SlipListener = std::function<void(std::size_t, std::size_t, const std::string&)>;

/// Allows comments and repeated keys. A comma that is missing or spare goes to `on_slip`, and the reading
/// goes on. Anything else that is wrong goes to `on_error`, and the result is then nothing.
std::optional<PlacedValue> read_lenient_json(std::string_view text, const SlipListener& on_slip,
                                             const SlipListener& on_error);

}  // namespace cakewire::config
