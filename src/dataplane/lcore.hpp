// A thread that polls its stages, turn after turn. The thread registers with DPDK, to get a buffer cache of
// its own.
//
// A turn serves the mailbox and polls each stage once. Every stage on the lcore waits while a turn lasts, so
// no turn may grow with the backlog, the number of flows or the time since the last one.
#pragma once

#include <thread>
#include <variant>

#include "cakewire/base/histogram.hpp"
#include "doorbell.hpp"
#include "mailbox.hpp"
#include "rx_stage.hpp"

namespace cakewire::dataplane {

class Lcore {
public:
    /// An lcore that has a task, and does not work on it for this long, counts as stuck.
    static constexpr Duration stuck_after = 2s;

    /// Without a CPU, the thread runs wherever the kernel puts it.
    Lcore(std::optional<unsigned> cpu, bool sleeps) : cpu_{cpu}, sleeps_{sleeps} {}
    Lcore(const Lcore&) = delete;
    Lcore& operator=(const Lcore&) = delete;
    ~Lcore() { stop(); }

    /// Call this only before start(). Stages are polled in the order added, so a burst can leave while it is
    /// in the cache.
    void add(RxStage& stage) {
        rx_stages_.push_back(&stage);
        stages_.emplace_back(&stage);
    }
    void add(TxStage& stage) {
        tx_stages_.push_back(&stage);
        stages_.emplace_back(&stage);
    }

    void start();
    void stop();

    /// Takes one turn, starting at `now`, and returns when it ended if there was any work. The thread calls
    /// this, and a test may in its stead, with a clock of its own.
    template <typename Clock>
    std::optional<Instant> turn(Instant now, Clock clock) {
        const Instant start = now;
        bool worked = mailbox_.serve(now);
        if (worked) [[unlikely]]
            now = clock();
        for (const auto& stage : stages_) {
            const bool stage_worked = std::visit([now](auto* own) { return own->poll(now); }, stage);
            if (!stage_worked) continue;
            worked = true;
            if (sleeps_) {
                for (RxStage* other : rx_stages_) other->note_other_work();
            }
            now = clock();
        }
        if (!worked) return std::nullopt;
        turn_lengths_.add(now - start);
        return now;
    }

    // For the control thread.

    /// The task runs between bursts, after those that were posted before it.
    void post(Mailbox::Task task);
    /// Returns whether every task has finished. Waits for that, unless the lcore is not running or is stuck.
    bool wait_for_tasks();
    /// Finds out whether the lcore is stuck, without waiting for it. Call this several times a second.
    void check_liveness(Instant now);
    [[nodiscard]] bool is_stuck() const { return stuck_; }

    /// The lengths of the turns in which there was work.
    [[nodiscard]] Histogram turn_lengths() const { return turn_lengths_.read(); }
    /// Returns null if the lcore never sleeps.
    [[nodiscard]] Doorbell* doorbell() { return sleeps_ ? &doorbell_ : nullptr; }

private:
    void set_up_thread();
    void loop();
    void note_absence(Instant from, Instant until);
    [[nodiscard]] std::optional<Instant> deadline(Instant now) const;
    /// Restarts the wait for a stuck lcore if this one has worked on a task since the last call.
    void note_progress(Instant now);

    Mailbox mailbox_;
    Doorbell doorbell_;
    std::vector<std::variant<RxStage*, TxStage*>> stages_;
    std::vector<RxStage*> rx_stages_;
    std::vector<TxStage*> tx_stages_;
    std::thread thread_;
    std::optional<unsigned> cpu_;
    bool sleeps_;
    Instant waiting_since_;  ///< when the control thread began to wait for the lcore's next call of a task
    std::uint64_t calls_seen_ = 0;
    bool stuck_ = false;
    std::atomic<bool> stopping_ = false;
    alignas(64) SharedHistogram turn_lengths_;
};

}  // namespace cakewire::dataplane
