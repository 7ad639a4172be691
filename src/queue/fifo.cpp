// One queue that drops what arrives when it is full: what a modem does, for comparing with.
#include "burst_loop.hpp"
#include "disciplines.hpp"
#include "tail_drop.hpp"

namespace cakewire::queue {
namespace {

class Fifo {
public:
    Fifo(Egress& egress, const Settings& /*settings*/, std::uint64_t /*seed*/) : egress_{egress} {}

    static InTin locate(const wire::Packet& /*packet*/) { return {0}; }

    wire::PacketList& insert(wire::Packet& packet, InTin /*place*/, Instant /*now*/) {
        packets_.push(packet);
        return packets_;
    }

    void trim(wire::PacketList& queue, wire::Packet& /*newest*/, std::uint64_t most_buffers, Instant now) {
        drop_newest_if_full(egress_, queue, limit_packets_, most_buffers, now);
    }

    void dequeue(Run& run, Instant /*now*/) {
        wire::Packet& packet = packets_.pop();
        run.add(packet, egress_.framing.cost(packet));
    }

    void retune(const Settings& settings, Instant /*now*/) {
        limit_packets_ = std::get<FifoSettings>(settings.discipline).limit_packets;
    }

    template <typename Visit>
    void for_each_queue(Visit visit) {
        visit(packets_);
    }

    void report(Stats& stats) const { add_plain_tin(stats, "All", egress_.ledger); }

private:
    Egress& egress_;
    wire::PacketList packets_;
    std::uint32_t limit_packets_ = 0;
};

}  // namespace

std::unique_ptr<Discipline> make_fifo(Egress& egress, const Settings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<Fifo>>(egress, settings, seed);
}

}  // namespace cakewire::queue
