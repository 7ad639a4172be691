// CAKE: tins, each with its own flow queues, under one memory limit.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "../longest_queue.hpp"
#include "ack_filter.hpp"
#include "l4s.hpp"
#include "tin_picker.hpp"

namespace cakewire::queue {
namespace cake {
namespace {

class Cake {
public:
    Cake(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          plan_{TinPlan::of(std::get<CakeSettings>(settings.discipline).tins)},
          picker_{plan_},
          hash_{seed},
          flow_mode_{std::get<CakeSettings>(settings.discipline).flows},
          longest_{plan_.tins.size() << queue_bits} {
        tins_.reserve(plan_.tins.size());
        while (tins_.size() < plan_.tins.size())
            tins_.emplace_back(settings, egress.ledger.tin(tins_.size()), seed, egress.direction);
    }

    struct Place {
        FlowQueue* guessed_queue;
        std::uint32_t hash;
        std::uint32_t tin;
    };

    Place locate(const wire::Packet& packet) {
        const std::uint32_t tin = plan_.tin_of_dscp[packet.tin_dscp];
        const std::uint32_t hash = flow_hash(packet);
        FlowQueue& queue = tins_[tin].table().guess(hash);
        prefetch(&queue);
        return {&queue, hash, tin};
    }

    /// Each packet will be linked to the last in its queue.
    void prepare_for(std::span<const Place> places) const {
        if (!backlog_outgrows_cache()) return;
        for (const Place& place : places) place.guessed_queue->packets.prefetch_back();
    }

    FlowQueue& insert(wire::Packet& packet, Place place, Instant now) {
        const std::size_t index = place.tin;
        Tin& tin = tins_[index];
        if (!picker_.busy(index)) [[unlikely]] {
            tin.clock.raise_to(now);
            picker_.set_busy(index);
        }
        FlowQueue& queue = tin.insert(packet, place.hash, *place.guessed_queue);
        if (queue.length > queue.filed_length) [[unlikely]] {
            const auto id = static_cast<std::uint32_t>(index << queue_bits) | tin.table().index_of(queue);
            queue.filed_length = longest_.file(id, queue.length);
        }
        return queue;
    }

    void trim(FlowQueue& queue, const wire::Packet& newest, std::uint64_t most_buffers, Instant now) {
        if (ack_filter_ != AckFilterMode::off && newest.has_tcp_header()) [[unlikely]]
            filter_acks(queue, now);
        while (egress_.ledger.buffers() > most_buffers) [[unlikely]] drop_from_longest(now);
    }

    void dequeue(Run& run, Instant now) {
        const std::size_t index = picker_.pick(tins_, now);
        Tin& tin = tins_[index];
        run.limit(picker_.bytes_uncontested(tin, now));
        tin.age_one_queue(now);
        do {
            send_one(tin, index, run, now);
        } while (run.takes_more() && !egress_.ledger.empty());
        picker_.charge(tin, index, run.cost(), now);
        if (!tin.holds_packets()) picker_.set_idle(index);
    }

    /// The packets stay in their tin's books until they are inserted again.
    wire::PacketList withdraw(const wire::Packet& like) {
        const Place place = locate(like);
        FlowQueue& queue = *place.guessed_queue;
        wire::PacketList packets;
        std::uint64_t count = 0;
        for (wire::Packet* next = queue.packets.empty() ? nullptr : &queue.packets.front();
             next != nullptr;) {
            wire::Packet& packet = *std::exchange(
                next, next == &queue.packets.back() ? nullptr : &wire::PacketList::after(*next));
            if (packet.flow_hash != like.flow_hash) continue;
            tins_[place.tin].erase(queue, packet);
            packets.push(packet);
            ++count;
        }
        if (count == tins_[place.tin].counters().backlog_packets()) picker_.set_idle(place.tin);
        return packets;
    }

    void retune(const Settings& settings, Instant now) {
        ack_filter_ = std::get<CakeSettings>(settings.discipline).ack_filter;
        l4s_.reset();
        if (std::get<CakeSettings>(settings.discipline).l4s) l4s_.emplace(settings);
        picker_.set_rate_limited(settings.shaper.bandwidth.limited());
        for (std::size_t index = 0; index < tins_.size(); ++index) {
            tins_[index].retune(plan_.threshold(index, settings.shaper.bandwidth), settings, now);
        }
    }

    void forfeit_before(Instant floor) {
        for (Tin& tin : tins_) tin.clock.raise_to(floor);
    }

    template <typename Visit>
    void for_each_queue(Visit visit) {
        for (Tin& tin : tins_) {
            if (!tin.holds_packets()) continue;
            for (FlowQueue& queue : tin.table().queues()) visit(queue.packets);
        }
    }

    void report(Stats& stats) const {
        stats.tin_count = tins_.size();
        for (std::size_t index = 0; index < tins_.size(); ++index) {
            stats.tins[plan_.tins[index].column] = tins_[index].stats(plan_.tins[index].name);
            stats.tins[plan_.tins[index].column].number = index;
        }
    }

private:
    /// To LongestQueue, a queue is its tin's number followed by this many bits of its own.
    static constexpr unsigned queue_bits = 16;

    [[nodiscard]] bool backlog_outgrows_cache() const { return egress_.ledger.buffers() > 1536; }

    [[nodiscard]] std::uint32_t flow_hash(const wire::Packet& packet) const {
        if (flow_mode_ >= FlowMode::flows) [[likely]]
            return packet.flow_hash;
        const bool by_source = flow_mode_ == FlowMode::srchost || flow_mode_ == FlowMode::hosts;
        const bool by_destination = flow_mode_ == FlowMode::dsthost || flow_mode_ == FlowMode::hosts;
        return hash_(by_source ? source_host(packet, egress_.direction) : 0,
                     by_destination ? destination_host(packet, egress_.direction) : 0);
    }

    void send_one(Tin& tin, std::size_t index, Run& run, Instant now) {
        for (;;) {
            FlowQueue& queue = tin.choose(now);
            wire::Packet& packet = tin.pop(queue);
            const std::uint32_t cost = egress_.framing.cost(packet);
            Verdict verdict = tin.judge(queue, packet, egress_.random, now);
            if (l4s_) [[unlikely]]
                verdict = l4s_->amend(verdict, packet, now);
            // A queue's last packet is always sent: its loss could only be repaired by a timeout.
            const bool dropped = verdict.drop && !queue.packets.empty();
            if (!dropped || egress_.shaper.ingress()) queue.deficit -= static_cast<std::int32_t>(cost);
            if (dropped) {
                drop(packet, index, DropReason::aqm, now);
                continue;
            }
            if (verdict.mark) [[unlikely]]
                mark(tin, packet);
            if (backlog_outgrows_cache()) Tin::prefetch_after(queue);
            return run.add(packet, cost, index);
        }
    }

    [[gnu::noinline]] void filter_acks(FlowQueue& queue, Instant now) {
        if (wire::Packet* redundant = find_redundant_ack(queue, ack_filter_)) {
            tins_[redundant->tin].erase(queue, *redundant);
            drop(*redundant, redundant->tin, DropReason::ack_filter, now);
        }
    }

    FlowQueue& queue_at(std::uint32_t id) {
        return tins_[id >> queue_bits].table().queues()[id & ((1U << queue_bits) - 1)];
    }

    [[gnu::noinline]] void drop_from_longest(Instant now) {
        const std::uint32_t id =
            longest_.find([this](std::uint32_t other) -> auto& { return queue_at(other); });
        Tin& tin = tins_[id >> queue_bits];
        FlowQueue& queue = queue_at(id);
        tin.overflowed(queue, now);
        drop(tin.pop(queue), id >> queue_bits, DropReason::memory_limit, now);
        if (!tin.holds_packets()) picker_.set_idle(id >> queue_bits);
        // It is still among the longest, so its next packet is likely to go soon.
        queue.packets.prefetch_front();
    }

    void drop(wire::Packet& packet, std::size_t tin, DropReason reason, Instant now) {
        if (egress_.shaper.ingress()) [[unlikely]]
            picker_.charge(tins_[tin], tin, egress_.framing.cost(packet), now);
        egress_.drop(packet, tin, reason, now);
    }

    void mark(Tin& tin, wire::Packet& packet) const {
        packet.mark_congestion();
        ++(l4s_ && L4s::applies_to(packet) ? tin.counters().l4s_marks : tin.counters().marks);
    }

    Egress& egress_;
    TinPlan plan_;
    TinPicker picker_;
    std::vector<Tin> tins_;
    KeyedHash hash_;
    FlowMode flow_mode_;
    AckFilterMode ack_filter_ = AckFilterMode::off;
    std::optional<L4s> l4s_;
    LongestQueue longest_;
};

}  // namespace
}  // namespace cake

std::unique_ptr<Discipline> make_cake(Egress& egress, const Settings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<cake::Cake>>(egress, settings, seed);
}

}  // namespace cakewire::queue
