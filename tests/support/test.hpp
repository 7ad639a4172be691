// What every unit test includes. Tests live in cakewire::testing.
#pragma once

#include <gmock/gmock.h>

#include "cakewire/base/errors.hpp"
#include "line.hpp"

namespace cakewire::testing {

// NOLINTBEGIN(misc-unused-using-decls)
using ::testing::AllOf;
using ::testing::Contains;
using ::testing::DoubleNear;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::Ge;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Le;
using ::testing::Not;
using ::testing::SizeIs;
// NOLINTEND(misc-unused-using-decls)

/// The message of the UsageError that `action` throws.
template <typename Action>
std::string refusal(Action action) {
    try {
        action();
    } catch (const UsageError& error) {
        return error.what();
    }
    return "(accepted)";
}

/// For a line whose frames are labelled by their flow, and are planned in order of time.
inline void expect_no_flow_reordered(Line& line) {
    std::map<std::string, std::size_t> next;
    for (const Fate* fate : line.sent()) {
        ASSERT_GE(fate->number, next[fate->label]) << "flow " << fate->label;
        next[fate->label] = fate->number + 1;
    }
}

inline auto within_percent(double percent, double of) { return DoubleNear(of, of * percent / 100); }

}  // namespace cakewire::testing
