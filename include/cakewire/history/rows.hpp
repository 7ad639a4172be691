// What is handed to the archive, and what comes back from it, as plain data.
#pragma once

#include <array>
#include <chrono>

#include "cakewire/history/clock.hpp"
#include "cakewire/sense/host_meter.hpp"

namespace cakewire::history {

/// Whatever has a history.
struct Subject {
    enum class Kind : std::uint8_t { link, site, subscriber, host };
    static constexpr auto kind_names =
        std::to_array<std::string_view>({"link", "site", "subscriber", "host"});

    [[nodiscard]] std::string_view kind_name() const { return kind_names.at(static_cast<std::size_t>(kind)); }
    /// A link and a site have LineFigures, and the others only bytes.
    [[nodiscard]] bool is_line() const { return kind <= Kind::site; }

    friend auto operator<=>(const Subject&, const Subject&) = default;

    std::string link;
    Kind kind = Kind::link;
    std::string key{};  ///< a name; of a host, the device's id; of a link, empty
};

/// The id of all that belongs to no one host.
inline constexpr const char* other_traffic = "(broadcasts and others)";

/// A link or a site over some seconds. Each figure is a sum over the seconds, or the greatest in them, so
/// that longer times can be made of shorter ones.
struct LineFigures {
    struct OneWay {
        std::int64_t load_bits = 0;
        std::int64_t peak_bps = 0;
        std::int64_t rate_bits = 0;
        std::int64_t drops = 0;
        std::int64_t delay_us = 0;
        std::int64_t delay_seconds = 0;  ///< those that had a delay
        std::int64_t rtt_us = 0;         ///< on the side that this direction leads to
        std::int64_t rtt_seconds = 0;
    };

    void add(const LineFigures& other);

    std::int64_t seconds = 0;
    PerDirection<OneWay> ways{};
    std::int64_t added_us = -1;  ///< the delay of the worst grade, or negative if none was given
};

struct LineRow {
    Subject subject;
    WallTime time;
    LineFigures figures;  ///< all within that minute
};

struct UsageRow {
    Subject subject;
    WallTime time;
    sense::ByteCounts bytes;  ///< all within that minute
};

/// What the wire has told of a host.
struct HostRow {
    Subject subject;
    std::string name{};
    std::vector<std::string> addresses{};
};

struct Event {
    WallTime time;
    std::string link;  ///< empty if it is about the whole box
    std::string kind;
    std::string text;
};

struct Batch {
    [[nodiscard]] std::size_t size() const {
        return lines.size() + usage.size() + crowd_usage.size() + hosts.size() + events.size() +
               changes.size() + clock.size();
    }

    std::vector<LineRow> lines{};
    std::vector<UsageRow> usage{};        ///< each of one second
    std::vector<UsageRow> crowd_usage{};  ///< of those who are too many to be kept by the second
    std::vector<HostRow> hosts{};
    std::vector<Event> events{};
    std::vector<SharedChange> changes{};  ///< new ones, and those whose state has changed
    ClockNews clock{};                    ///< about the rows of earlier batches
};

/// A longer list must be asked for in parts.
inline constexpr std::size_t most_usage_rows = 100'000;

struct UsageQuery {
    std::string link;  ///< empty for all
    Period period;
    WallTime now;
    /// The subjects of each device that has several. They make one row, under the first that the archive has.
    std::vector<std::vector<Subject>> devices{};
    std::size_t offset = 0;
    std::size_t limit = most_usage_rows;
    /// Lists by the subjects' numbers, from after this one. Unlike the order by bytes, that order stays the
    /// same from one part of a list to the next.
    std::optional<std::int64_t> after{};
    Instant deadline = Instant::max();
};

struct UsageTotal {
    HostRow who;  ///< a subscriber's has only the subject
    sense::ByteCounts bytes;
};

struct UsageList {
    Period period;                   ///< widened to the steps in which that time is still kept
    WallTime kept_since{};           ///< all that was earlier has been deleted
    std::vector<UsageTotal> rows{};  ///< those asked for, the most first
    std::size_t total = 0;           ///< of all rows
    sense::ByteCounts bytes{};       ///< likewise
    std::int64_t last_number = 0;    ///< of the last row's subject
};

/// What a new run takes up.
struct Memory {
    std::vector<SharedChange> changes{};  ///< the oldest first
    std::vector<HostRow> hosts{};         ///< those with addresses, the latest first
    Timeline timeline{};
};

}  // namespace cakewire::history
