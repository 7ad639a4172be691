// The daemon's side of the history: it feeds the archive from the running links, and answers the socket's
// questions from it.
#pragma once

#include "cakewire/daemon/link_recorder.hpp"
#include "cakewire/history/keeper.hpp"

namespace cakewire::daemon {

class Chronicle {
public:
    struct Context {
        std::filesystem::path folder;
        ByteSize size_cap = history::usual_size_cap;
        std::function<history::WallTime()> wall_clock;
        os::Waiter waiter;
    };

    Chronicle(Context context, std::vector<LinkObserver*> links);

    /// Gives the links the devices that an earlier run knew, and returns its changes. Gives up on a slow
    /// disk.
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

    [[nodiscard]] report::HistoryStatus status() const { return keeper_.status(); }

    // The socket's methods. A null `link` stands for all.
    os::Later<Json> chart(const LinkObserver& link, const Json& params);
    os::Later<Json> usage(const LinkObserver* link, const Json& params);
    os::Later<Json> events(const LinkObserver* link, const Json& params);
    os::Later<Json> forget(const Json& params);

private:
    [[nodiscard]] history::Period period_in(const Json& params) const;
    [[nodiscard]] Json usage_row(const history::UsageTotal& total) const;
    template <typename Query>
    auto ask(const Query& query);

    Context context_;
    std::vector<LinkObserver*> links_;
    std::deque<LinkRecorder> recorders_;
    history::Keeper keeper_;
    history::WallTime minute_written_;
    Instant prompt_writes_paid_until_;
};

}  // namespace cakewire::daemon
