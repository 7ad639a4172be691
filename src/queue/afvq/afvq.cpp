// ACKs-first variable-size queueing (Park, Park, Hong and Park, Computer Communications, 2010).
// Pure ACKs go first, from a queue that shrinks as TCP data backs up. TCP data and all else take turns.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "../tail_drop.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::queue {
namespace {

class Afvq {
public:
    Afvq(Egress& egress, const Settings& /*settings*/, std::uint64_t /*seed*/) : egress_{egress} {}

    static InTin locate(const wire::Packet& packet) {
        if (packet.protocol != wire::Protocol::tcp) return {other};
        return {only_acknowledges(packet) ? acks : data};
    }

    wire::PacketList& insert(wire::Packet& packet, InTin place, Instant /*now*/) {
        queues_[place.tin].push(packet);
        return queues_[place.tin];
    }

    void trim(wire::PacketList& queue, wire::Packet& newest, std::uint64_t most_buffers, Instant now) {
        if (newest.tin == acks) thin_acks(now);
        const std::uint64_t most_packets = newest.tin == acks ? length(acks) : limit_packets_;
        drop_newest_if_full(egress_, queue, most_packets, most_buffers, now);
    }

    void dequeue(Run& run, Instant /*now*/) {
        const std::uint32_t tin = next_tin();
        wire::Packet& packet = queues_[tin].pop();
        const std::uint32_t cost = egress_.framing.cost(packet);
        if (tin != acks) data_lead_bytes_ += tin == data ? std::int64_t{cost} : -std::int64_t{cost};
        run.add(packet, cost, tin);
    }

    void retune(const Settings& settings, Instant /*now*/) {
        limit_packets_ = std::get<AfvqSettings>(settings.discipline).limit_packets;
        ack_limit_ = std::get<AfvqSettings>(settings.discipline).ack_limit;
        ack_threshold_ = std::get<AfvqSettings>(settings.discipline).ack_threshold;
    }

    template <typename Visit>
    void for_each_queue(Visit visit) {
        for (wire::PacketList& queue : queues_) visit(queue);
    }

    void report(Stats& stats) const {
        for (const char* name : {"ACKs", "TCP data", "Not TCP"}) add_plain_tin(stats, name, egress_.ledger);
    }

private:
    static constexpr std::uint32_t acks = 0;
    static constexpr std::uint32_t data = 1;
    static constexpr std::uint32_t other = 2;

    static bool only_acknowledges(const wire::Packet& packet) {
        using namespace wire::tcp_flag;
        return packet.has_tcp_header() && wire::tcp_payload_bytes(packet) == 0 &&
               (wire::TcpHeader{packet}.flags() & (ack | syn | fin | rst)) == ack;
    }

    [[nodiscard]] std::uint64_t length(std::uint32_t tin) const {
        return egress_.ledger.tin(tin).backlog_packets();
    }

    /// Whether this many ACKs exceed the paper's equation 16, ceil(limit - limit * data / threshold) but at
    /// least 1. Multiplied out, so that it takes no division.
    [[nodiscard]] bool exceeds_capacity(std::uint64_t count) const {
        const std::uint64_t room = ack_threshold_ - std::min(length(data), ack_threshold_);
        return count > 1 && (count - 1) * ack_threshold_ >= ack_limit_ * room;
    }

    /// The newest ACK stays, since it says all that the others do. An inherited excess only stops growing.
    void thin_acks(Instant now) {
        const std::uint64_t fewest = length(acks) > ack_limit_ + 1 ? length(acks) - 1 : 1;
        while (length(acks) > fewest && exceeds_capacity(length(acks))) {
            const auto choices = static_cast<std::uint32_t>(std::min(length(acks) - 1, ack_limit_));
            wire::Packet* victim = &queues_[acks].front();
            for (std::uint32_t steps = egress_.random.below(choices); steps != 0; --steps)
                victim = &wire::PacketList::after(*victim);
            queues_[acks].erase(*victim);
            egress_.drop(*victim, acks, DropReason::queue_limit, now);
        }
    }

    /// Turns are by bytes, since the paper's round robin is to give both the same bandwidth.
    std::uint32_t next_tin() {
        if (!queues_[acks].empty()) return acks;
        if (!queues_[data].empty() && !queues_[other].empty()) return data_lead_bytes_ <= 0 ? data : other;
        data_lead_bytes_ = 0;
        return queues_[data].empty() ? other : data;
    }

    Egress& egress_;
    std::array<wire::PacketList, 3> queues_{};
    std::int64_t data_lead_bytes_ = 0;
    std::uint64_t limit_packets_ = 0;
    std::uint64_t ack_limit_ = 0;
    std::uint64_t ack_threshold_ = 0;
};

}  // namespace

std::unique_ptr<Discipline> make_afvq(Egress& egress, const Settings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<Afvq>>(egress, settings, seed);
}

}  // namespace cakewire::queue
