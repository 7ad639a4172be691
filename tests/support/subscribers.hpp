// For tests of links that have subscribers.
#pragma once

#include <fmt/core.h>

#include "cakewire/report/subscriber_lists.hpp"
#include "test.hpp"

namespace cakewire::testing {

/// In JSON: the subscriber that is named by this number, and has the address of Frame::from(host).
inline std::string subscriber(unsigned host, const std::string& keys = "") {
    return fmt::format(R"({{"name": "{}", "addresses": ["10.0.{}.{}"]{}{}}})", host, host / 256, host % 256,
                       keys.empty() ? "" : ", ", keys);
}

/// What the subscribers have sent so far, by their names. Sites come with a slash before theirs.
inline std::map<std::string, report::ShareUsage> usage_by_name(Line& line,
                                                               Direction direction = Direction::up) {
    const report::SubscriberMeter meter;
    const report::SubscriberLists lists{line.link(), meter, Instant{}};
    std::map<std::string, report::ShareUsage> usage{
        {"", lists.summary().value_or(report::SubscriberSummary{}).unmatched[direction]}};
    for (const report::ShareRow& row : lists.subscribers({}).rows) usage[row.name] = row.usage[direction];
    for (const report::ShareRow& row : lists.sites({}).rows) usage["/" + row.name] = row.usage[direction];
    return usage;
}

}  // namespace cakewire::testing
