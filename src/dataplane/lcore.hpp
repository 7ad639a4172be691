// A thread that polls its stages. It registers with DPDK, for a buffer cache of its own.
#pragma once

#include <thread>
#include <variant>

#include "doorbell.hpp"
#include "mailbox.hpp"
#include "rx_stage.hpp"

namespace cakewire::dataplane {

class Lcore {
public:
    /// How long an lcore may leave a task unanswered before it counts as stuck.
    static constexpr Duration patience = 2s;

    /// Without a CPU it runs wherever the kernel puts it.
    Lcore(std::optional<unsigned> cpu, bool sleeps) : cpu_{cpu}, sleeps_{sleeps} {}
    Lcore(const Lcore&) = delete;
    Lcore& operator=(const Lcore&) = delete;
    ~Lcore() { stop(); }

    /// Before start() only. Stages are polled in the order added, so a burst can leave while it is in the
    /// cache.
    void add(RxStage& stage) { stages_.emplace_back(rx_stages_.emplace_back(&stage)); }
    void add(TxStage& stage) { stages_.emplace_back(tx_stages_.emplace_back(&stage)); }

    void start();
    void stop();

    /// Serves the mailbox and polls each stage once. True if there was any work. The thread calls this, and a
    /// test may in its stead, with a clock of its own.
    template <typename Clock>
    bool turn(Instant& now, Clock clock) {
        bool worked = mailbox_.serve(now);
        for (const auto& stage : stages_) {
            if (!std::visit([&](auto* own) { return own->poll(now); }, stage)) continue;
            worked = true;
            now = clock();
        }
        return worked;
    }

    /// The task runs between bursts, after those that were posted before it.
    void post(Mailbox::Task task);
    /// Whether every task has run. Waits for that, unless the lcore is not running or is known to be stuck.
    bool settle();
    /// Finds out whether the lcore is stuck, without waiting for it. Call it several times a second.
    void probe(Instant now);
    [[nodiscard]] bool is_stuck() const { return stuck_; }

    /// Null if it never sleeps.
    [[nodiscard]] Doorbell* doorbell() { return sleeps_ ? &doorbell_ : nullptr; }

private:
    void enter();
    void loop();
    [[nodiscard]] std::optional<Instant> deadline(Instant now) const;

    Mailbox mailbox_;
    Doorbell doorbell_;
    std::vector<std::variant<RxStage*, TxStage*>> stages_;
    std::vector<RxStage*> rx_stages_;
    std::vector<TxStage*> tx_stages_;
    std::thread thread_;
    std::optional<unsigned> cpu_;
    bool sleeps_;
    Instant asked_;  ///< when the oldest task that has not run was posted
    bool stuck_ = false;
    std::atomic<bool> stopping_ = false;
};

}  // namespace cakewire::dataplane
