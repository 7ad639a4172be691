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
    const char* of_subscribers;  ///< what the socket calls it
};

inline constexpr auto sort_orders = std::to_array<SortOrder>({{'r', "rate", "rate_bps", "rate"},
                                                              {'b', "backlog", "backlog_bytes", "backlog"},
                                                              {'l', "delay", "delay_us", "delay"},
                                                              {'t', "round trip", "rtt_wan_us", "rtt"},
                                                              {'d', "drops", "drops", "drops"},
                                                              {'m', "marks", "marks", "marks"}});

/// `link` is one link from the result of `overview`. Hosts and flows share what the rest leaves of `height`.
std::vector<ScreenLine> top_screen(const Json& link, const SortOrder& order, std::size_t height);

/// The link's verdict and throughput, with which every screen starts.
std::vector<ScreenLine> link_lines(const Json& link);
/// Adds a table, whose first line is its heading.
void add_table(std::vector<ScreenLine>& screen, std::string_view table);

}  // namespace cakewire::report
