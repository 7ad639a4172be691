// ACKs-first variable-size queueing (Park, Park, Hong and Park, Computer Communications, 2010).
// Pure ACKs go first, from a queue that shrinks as TCP data backs up. TCP data and all else take turns.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "../plain_queue.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::queue {
namespace {

class Afvq : public SchedulerDefaults {
public:
    using Settings = AfvqSettings;

    Afvq(Egress& egress, const Settings& /*settings*/, std::uint64_t /*seed*/) : egress_{egress} {}

    void configure(const ShaperSettings& /*shaper*/, const Settings& settings, Instant /*now*/) {
        settings_ = settings;
    }

    static Place locate(const wire::Packet& packet) {
        if (packet.protocol != wire::Protocol::tcp) return {other};
        return {only_acknowledges(packet) ? acks : data};
    }

    PlainQueue& enqueue(wire::Packet& packet, Place place, Instant /*now*/) {
        queues_[place.tin].push(packet);
        return queues_[place.tin];
    }

    void enforce_limits(PlainQueue& queue, const wire::Packet& arrival, std::uint64_t most_buffers,
                        Instant now) {
        if (arrival.tin == acks) {
            thin_acks(now);
            queue.drop_tail_if_full(egress_, queue.length(), most_buffers, now);
        } else {
            queue.drop_tail_if_full(egress_, settings_.limit_packets, most_buffers, now);
        }
    }

    [[nodiscard]] bool empty() const { return std::ranges::all_of(queues_, &PlainQueue::empty); }

    std::optional<NotBefore> dequeue(Run& run, Instant /*now*/) {
        const std::uint32_t tin = next_tin();
        wire::Packet& packet = queues_[tin].pop();
        const std::uint32_t cost = egress_.framing.cost(packet);
        if (tin == data) data_lead_bytes_ += cost;
        if (tin == other) data_lead_bytes_ -= cost;
        run.add(packet, cost, tin);
        return std::nullopt;
    }

    /// In the order in which the packets would have left.
    wire::Packet* surrender_one(Instant /*now*/) {
        const std::uint32_t tin = next_tin();
        wire::Packet& packet = queues_[tin].pop();
        if (tin == data) data_lead_bytes_ += packet.frame_length;
        if (tin == other) data_lead_bytes_ -= packet.frame_length;
        return &packet;
    }

    bool drop_for_memory(Instant now) {
        std::ranges::max_element(queues_, {}, &PlainQueue::length)
            ->drop_tail(egress_, DropReason::memory_limit, now);
        return true;
    }

    void report(Stats& stats) const {
        for (const char* name : {"ACKs", "TCP data", "Not TCP"})
            report_plain_tin(stats, name, egress_.ledger);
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

    /// Whether the ACKs exceed the paper's equation 16: ceil(limit - limit * data / threshold), but at least
    /// 1. The equation is multiplied out, so that it takes no division.
    [[nodiscard]] bool has_too_many_acks() const {
        const std::uint64_t count = queues_[acks].length();
        const std::uint64_t threshold = settings_.ack_threshold;
        const std::uint64_t room = threshold - std::min(queues_[data].length(), threshold);
        return count > 1 && (count - 1) * threshold >= settings_.ack_limit * room;
    }

    /// Drops ACKs at random, but never the newest, which says all that the others do.
    void thin_acks(Instant now) {
        // A large capacity that has just collapsed is reached over several arrivals, to bound each one's
        // work.
        constexpr int most_drops = 8;
        PlainQueue& queue = queues_[acks];
        // An excess that is left from other settings only stops growing.
        const bool is_inherited = queue.length() > settings_.ack_limit + 1;
        const int drops_allowed = is_inherited ? 1 : most_drops;
        for (int drops = 0; drops < drops_allowed && has_too_many_acks(); ++drops) {
            const auto choices =
                static_cast<std::uint32_t>(std::min<std::uint64_t>(queue.length() - 1, settings_.ack_limit));
            wire::Packet* victim = &queue.front();
            for (std::uint32_t skip = egress_.random.below(choices); skip != 0; --skip)
                victim = &wire::PacketList::after(*victim);
            queue.drop(*victim, egress_, DropReason::queue_limit, now);
        }
    }

    /// Turns are by bytes, since the paper's round robin is meant to give both the same bandwidth.
    std::uint32_t next_tin() {
        if (!queues_[acks].empty()) return acks;
        if (!queues_[data].empty() && !queues_[other].empty()) return data_lead_bytes_ <= 0 ? data : other;
        data_lead_bytes_ = 0;
        return queues_[data].empty() ? other : data;
    }

    Egress& egress_;
    Settings settings_;
    std::array<PlainQueue, 3> queues_{};
    std::int64_t data_lead_bytes_ = 0;  ///< how much more TCP data has sent than the rest, while both waited
};

}  // namespace

std::unique_ptr<Discipline> make(Egress& egress, const AfvqSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<Afvq>>(egress, settings, seed);
}

}  // namespace cakewire::queue
