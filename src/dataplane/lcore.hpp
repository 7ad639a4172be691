// A thread that polls its stages. It registers with DPDK, for a buffer cache of its own.
#pragma once

#include <thread>
#include <variant>

#include "mailbox.hpp"
#include "rx_stage.hpp"

namespace cakewire::dataplane {

class Lcore {
public:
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

    /// Runs a task between bursts, and waits for it. Throws if the lcore is stuck; the task has then not run.
    void run(const Mailbox::Task& task);

    /// Null if it never sleeps.
    [[nodiscard]] Doorbell* doorbell() { return sleeps_ ? &doorbell_ : nullptr; }

private:
    void enter() const;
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
    std::atomic<bool> stopping_ = false;
};

}  // namespace cakewire::dataplane
