// Every change of the configuration, in order, with who made it and what it replaced. The log is in memory,
// so that `undo` needs no disk. The archive keeps a copy for the next run.
#pragma once

#include <deque>
#include <memory>

#include "cakewire/config/edits.hpp"

namespace cakewire::history {

using WallTime = std::chrono::sys_seconds;
inline std::int64_t to_unix(WallTime time) { return time.time_since_epoch().count(); }
inline WallTime from_unix(std::int64_t seconds) { return WallTime{std::chrono::seconds{seconds}}; }

using Revision = std::int64_t;

struct Change {
    enum class State : std::uint8_t {
        in_force,
        on_trial,  ///< it goes back by itself unless it is confirmed
        undone,
        lapsed,     ///< a start found other values, as when it was never saved
        forgotten,  ///< it has left the log, and is to leave the archive
    };
    static constexpr auto state_names =
        std::to_array<std::string_view>({"in_force", "on_trial", "undone", "lapsed", "forgotten"});

    /// One line, as in "up: bandwidth 18mbit -> 17mbit".
    [[nodiscard]] std::string summary() const;
    /// The edits that take it back.
    [[nodiscard]] std::vector<config::Edit> reversed() const;

    std::int64_t id = 0;  ///< unique among all runs, which a revision is not if the disk was late at a start
    Revision revision = 0;
    WallTime time{};
    std::string maker{};
    std::string method{};
    std::vector<config::Edit> edits{};
    std::size_t unkept_edits = 0;  ///< instead, if they were too many
    Revision undoes = 0;
    State state = State::in_force;
    Instant trial_ends{};
};

using SharedChange = std::shared_ptr<const Change>;

/// Lists only the first `most_edits`.
Json to_json(const Change& change, std::size_t most_edits);
Change change_from(const Json& json);

class ChangeLog {
public:
    static constexpr std::size_t most_changes = 1000;
    static constexpr std::size_t most_edits_in_one = 10'000;
    static constexpr std::size_t most_edits = 50'000;

    explicit ChangeLog(std::uint64_t seed) : ids_{seed} {}

    /// Takes up an earlier run's changes. Those that `running` does not bear out lapse.
    void recall(const std::vector<SharedChange>& changes, const config::Configuration& running);

    [[nodiscard]] Revision revision() const { return revision_; }
    [[nodiscard]] std::vector<SharedChange> latest_first() const {
        return {changes_.rbegin(), changes_.rend()};
    }

    /// Throws if a change after `base` has touched any of the same items. Others may have been changed
    /// freely.
    void require_untouched_since(Revision base, std::span<const config::Edit> edits) const;
    /// The change of that revision, or else the last that stands. Throws unless it can be taken back.
    [[nodiscard]] SharedChange to_undo(std::optional<Revision> revision) const;
    /// The latest first.
    [[nodiscard]] std::vector<SharedChange> on_trial() const;
    /// The edits that take back those parts of a change that no later one has built upon, except on trial.
    [[nodiscard]] std::vector<config::Edit> retreat_from(const Change& change) const;

    /// Gives the change its revision. The one that it undoes becomes undone, and if that was an undoing, what
    /// it had undone is in force again.
    SharedChange add(Change change);
    void confirm(Revision revision) { set_state(revision, Change::State::in_force); }
    /// The changes that are new, or in a new state, since the last call.
    [[nodiscard]] std::vector<SharedChange> take_unwritten() { return std::exchange(unwritten_, {}); }

private:
    void set_state(Revision revision, Change::State state);
    void make_room();

    Random ids_;
    Revision revision_ = 0;
    Revision oldest_base_ = 0;          ///< what came after this is all in the log
    std::deque<SharedChange> changes_;  ///< the oldest first
    std::vector<SharedChange> unwritten_;
};

}  // namespace cakewire::history
