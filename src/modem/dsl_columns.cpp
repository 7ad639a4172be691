#include "dsl_columns.hpp"

#include <fmt/core.h>

#include <stdexcept>

#include "cakewire/config/quantity.hpp"

namespace cakewire::modem {

// DSL gives most of its band to the download, so only a long or faulty line is much faster up than down. Such
// a line is slow both ways.
bool are_swapped(const SyncRates& columns) {
    constexpr double much_faster = 1.5;
    constexpr Rate fastest_up_on_poor_line{1'500'000};
    if (columns.up < columns.down.times(much_faster)) return false;
    if (columns.up > fastest_up_on_poor_line) return true;
    throw std::runtime_error{fmt::format(
        "the modem says {} down and {} up, and may have swapped them (give --down-oid and --up-oid)",
        config::format_rate(columns.down), config::format_rate(columns.up))};
}

}  // namespace cakewire::modem
