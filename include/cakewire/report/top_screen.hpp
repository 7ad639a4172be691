// What `cakewire top` shows, as lines of text.
#pragma once

#include "cakewire/config/json.hpp"

namespace cakewire::report {

struct ScreenLine {
    enum class Look { plain, heading, good, bad };

    std::string text;
    Look look = Look::plain;
};

/// A key to press, and the field of a flow or host by which that key sorts.
struct SortOrder {
    char key;
    const char* name;
    const char* field;
};

inline constexpr auto sort_orders = std::to_array<SortOrder>({{'r', "rate", "rate_bps"},
                                                              {'b', "backlog", "backlog_bytes"},
                                                              {'l', "delay", "delay_us"},
                                                              {'t', "round trip", "rtt_wan_us"},
                                                              {'d', "drops", "drops"},
                                                              {'m', "marks", "marks"}});

/// `link` is one link from the result of `overview`. Hosts and flows share what the rest leaves of `height`.
std::vector<ScreenLine> top_screen(const Json& link, const SortOrder& order, std::size_t height);

}  // namespace cakewire::report
