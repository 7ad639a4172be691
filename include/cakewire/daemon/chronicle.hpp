// The daemon's side of the history: it feeds the archive from the running links, and answers the socket's
// questions from it.
#pragma once

#include "cakewire/daemon/link_recorder.hpp"
#include "cakewire/history/keeper.hpp"
#include "cakewire/os/local_time.hpp"

namespace cakewire::daemon {

class Chronicle {
public:
    struct Context {
        std::filesystem::path folder;
        std::filesystem::path spare_folder;
        ByteSize size_cap = history::usual_size_cap;
        std::function<history::WallTime()> wall_clock;
        os::Waiter waiter;
        std::function<bool()> is_clock_synchronised = os::is_clock_synchronised;
    };

    Chronicle(Context context, std::vector<LinkObserver*> links);

    /// Gives the links the devices that an earlier run knew, and returns its changes. Gives up on a slow
    /// disk. Call this first.
    [[nodiscard]] std::vector<history::SharedChange> recall();

    /// Call this after each tick of the links. It has the archive written once a minute.
    void tick();
    /// Takes in what has been counted so far, as before a subscriber is removed; or enough for one chart.
    void collect(const std::optional<history::Subject>& only = {});
    void add_event(const std::string& link, const std::string& kind, const std::string& text);
    /// Unless changes come thick and fast, these are written at once.
    void add_changes(std::vector<history::SharedChange> changes);
    /// Has all that is known written. Call it while the links are still running.
    void finish();

    [[nodiscard]] report::HistoryStatus status() const;

    // The socket's methods. A null `link` stands for all.
    os::Later<Json> chart(const LinkObserver& link, const Json& params);
    os::Later<Json> usage(const LinkObserver* link, const Json& params);
    os::Later<Json> events(const LinkObserver* link, const Json& params);
    os::Later<Json> forget(const Json& params);

private:
    [[nodiscard]] history::ClockReading read_clocks() const;
    /// Brings `now_` up to date, and tells the archive what a step of the wall clock means for its rows.
    void follow_clock();
    void log_clock_notes();
    [[nodiscard]] std::vector<std::string> clock_notes() const;
    [[nodiscard]] history::Batch take_counts(const std::optional<history::Subject>& only = {});
    /// Collects, unless there are so many rows that it would be too soon to do so again.
    void collect_for_question();

    [[nodiscard]] history::Period period_in(const Json& params);
    [[nodiscard]] history::UsageQuery usage_query(const LinkObserver* link, const Json& params);
    /// What a reader of that period must know of the clock.
    [[nodiscard]] config::Warnings clock_warnings(history::Period period) const;
    [[nodiscard]] Json usage_json(const history::UsageQuery& query, const history::UsageList& list,
                                  Json rows) const;
    [[nodiscard]] Json events_json(std::vector<history::Event> events, history::Period period,
                                   std::size_t limit) const;
    /// Throws unless something is gone for good. An empty `who` stands for all.
    Json report_erasure(const history::Erasure& erasure, const std::string& who);
    [[nodiscard]] Json usage_row(const history::UsageTotal& total) const;
    template <typename Query>
    auto ask(const Query& query);

    Context context_;
    std::vector<LinkObserver*> links_;
    std::deque<LinkRecorder> recorders_;
    history::Keeper keeper_;
    history::Clock clock_;
    history::WallTime wall_time_{};  ///< as last read
    history::WallTime now_{};        ///< under which rows are written
    std::vector<std::string> logged_clock_notes_;
    history::WallTime minute_written_{};
    history::WallTime collected_at_{};  ///< when all counts were last taken
    Instant next_collection_for_question_;
    Instant prompt_writes_paid_until_;
};

}  // namespace cakewire::daemon
