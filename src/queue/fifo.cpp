// One queue that drops what arrives when it is full. That is what a modem does, so it serves for comparisons.
#include "burst_loop.hpp"
#include "disciplines.hpp"
#include "plain_queue.hpp"

namespace cakewire::queue {
namespace {

class Fifo : public SchedulerDefaults {
public:
    using Settings = FifoSettings;

    Fifo(Egress& egress, const Settings& /*settings*/, std::uint64_t /*seed*/) : egress_{egress} {}

    void configure(const ShaperSettings& /*shaper*/, const Settings& settings, Instant /*now*/) {
        settings_ = settings;
    }

    PlainQueue& enqueue(wire::Packet& packet, Place /*place*/, Instant /*now*/) {
        queue_.push(packet);
        return queue_;
    }

    void enforce_limits(PlainQueue& queue, const wire::Packet& /*arrival*/, std::uint64_t most_buffers,
                        Instant now) {
        queue.drop_tail_if_full(egress_, settings_.limit_packets, most_buffers, now);
    }

    [[nodiscard]] bool empty() const { return queue_.empty(); }

    std::optional<NotBefore> dequeue(Run& run, Instant /*now*/) {
        wire::Packet& packet = queue_.pop();
        run.add(packet, egress_.framing.cost(packet), 0);
        return std::nullopt;
    }

    wire::Packet* surrender_one(Instant /*now*/) { return &queue_.pop(); }

    bool drop_for_memory(Instant now) {
        queue_.drop_tail(egress_, DropReason::memory_limit, now);
        return true;
    }

    void report(Stats& stats) const { report_plain_tin(stats, "All", egress_.ledger); }

private:
    Egress& egress_;
    Settings settings_;
    PlainQueue queue_;
};

}  // namespace

std::unique_ptr<Discipline> make(Egress& egress, const FifoSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<Fifo>>(egress, settings, seed);
}

}  // namespace cakewire::queue
