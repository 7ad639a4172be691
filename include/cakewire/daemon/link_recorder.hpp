// Turns what one link's observer sees into rows for the history.
#pragma once

#include "cakewire/daemon/link_observer.hpp"
#include "cakewire/history/host_filter.hpp"
#include "cakewire/history/rows.hpp"

namespace cakewire::daemon {

class LinkRecorder {
public:
    /// More sites, subscribers or busy hosts than this are kept by the minute, and not by the second.
    static constexpr std::size_t most_by_the_second = 256;

    explicit LinkRecorder(LinkObserver& observer);
    LinkRecorder(const LinkRecorder&) = delete;
    LinkRecorder& operator=(const LinkRecorder&) = delete;
    ~LinkRecorder() = default;

    /// Takes up a host that an earlier run knew.
    void recall(const sense::Device& device);
    /// Call this at the start, and after the time has stepped.
    void set_time(history::WallTime now) { last_second_ = now; }

    /// Adds the rows of a second, if the observer has closed one since the last call.
    void tick(history::Batch& batch, history::WallTime now);
    /// Adds all that has been counted and not yet added. The observer's counters must be fresh.
    /// Call this as each minute ends, before tick().
    void collect(history::Batch& batch, history::WallTime now);
    /// As much of that as a chart of this subject needs.
    void collect_for(const history::Subject& wanted, history::Batch& batch, history::WallTime now);

    /// Whether usage is collected by the minute, and not by the second.
    [[nodiscard]] bool has_crowd() const;

private:
    struct Counted {
        std::uint32_t serial = 0;
        sense::ByteCounts bytes{};
    };

    /// Of places in the list of subscribers.
    struct Range {
        std::size_t first;
        std::size_t end;
    };
    static constexpr Range everybody{0, SIZE_MAX};

    struct SiteMeter {
        history::LineFigures figures{};
        PerDirection<std::uint64_t> drops{};  ///< as its account last stood
    };

    [[nodiscard]] history::Subject subject(history::Subject::Kind kind, std::string key = "") const;
    void meter_sites();
    void collect_sites(history::Batch& batch, history::WallTime time);
    void collect_usage(history::Batch& batch, history::WallTime now, Range subscribers);
    [[nodiscard]] sense::HostMeter::Reading take_reading();
    void collect_hosts(history::Batch& batch, std::vector<history::UsageRow>& rows, history::WallTime time);
    void collect_subscribers(std::vector<history::UsageRow>& rows, history::WallTime time, Range range);
    void note_verdicts(history::Batch& batch, history::WallTime now);
    void note_modem(history::Batch& batch, history::WallTime now);

    LinkObserver& observer_;
    const report::LinkSnapshot& link_;
    std::uint64_t seconds_recorded_ = 0;
    history::WallTime last_second_;  ///< when the last was recorded

    sense::HostMeter hosts_;
    history::HostFilter filter_;
    /// The router's feed vouches for these, whose own packets may be counted under the router's address.
    sense::RecentSet<wire::Address, sense::HostMeter::most_hosts> behind_nat_;
    PerDirection<std::uint64_t> sent_bytes_{};  ///< when the hosts were last collected
    PerDirection<std::uint64_t> records_lost_{};
    std::vector<Counted> subscribers_;
    std::map<std::string, SiteMeter> sites_;

    std::set<sense::Condition> faults_;
    bool has_said_working_ = false;
    report::ModemStatus modem_{};
};

}  // namespace cakewire::daemon
