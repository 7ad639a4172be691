// The loops that every discipline shares. They are a template so that the scheduler's work for each
// packet is inlined in them, and the only virtual call is the one for the burst.
#pragma once

#include <concepts>

#include "cakewire/queue/discipline.hpp"
#include "run.hpp"

namespace cakewire::queue {

template <typename T>
concept Scheduler = requires(T scheduler, wire::Packet& packet, Instant now, const Settings& settings,
                             Run& run, Stats& stats, void (*visit)(wire::PacketList&)) {
    /// Says which `tin` a packet belongs in, and whatever else insert() can use. It changes nothing, and runs
    /// for a whole burst first, so that what it prefetches has come by the time that it is needed.
    { scheduler.locate(packet).tin } -> std::convertible_to<std::size_t>;
    /// Queues a packet that the ledger holds. For an arrival, trim() then gets the result, and drops what is
    /// redundant and what it takes to keep to the limits.
    scheduler.trim(scheduler.insert(packet, scheduler.locate(packet), now), packet,
                   /*most_buffers=*/std::uint64_t{}, now);
    /// Only while it holds a packet. It adds one unless it drops them all, and may add more if the run takes
    /// them.
    scheduler.dequeue(run, now);
    scheduler.retune(settings, now);
    scheduler.for_each_queue(visit);
    scheduler.report(stats);
};

/// All that a scheduler with one queue for each tin needs to locate.
struct InTin {
    std::size_t tin;
};

template <Scheduler Policy>
class BurstLoop final : public Discipline {
public:
    BurstLoop(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress}, scheduler_{egress, settings, seed} {}

    void enqueue(std::span<wire::Packet* const> packets, Instant now) override {
        for (std::size_t start = 0; start < packets.size(); start += longest_stage) {
            enqueue_staged(packets.subspan(start, std::min(longest_stage, packets.size() - start)), now);
        }
    }

    [[gnu::flatten]] std::size_t dequeue(std::span<wire::Packet*> out, Instant now) override {
        Egress& egress = egress_;
        std::span<wire::Packet*> room = out;
        std::uint64_t cost_bytes = 0;
        while (!room.empty() && !egress.ledger.empty() && egress.shaper.due(now)) {
            Run run{egress.ledger, room, egress.shaper.bytes_due(now)};
            if (egress.upkeep.empty()) [[likely]] {
                scheduler_.dequeue(run, now);
            } else {
                wire::Packet& packet = egress.upkeep.pop();
                run.add(packet, egress.framing.cost(packet), Ledger::upkeep_tin);
            }
            egress.shaper.charge_sent(run.cost());
            cost_bytes += run.cost();
            room = run.room_left();
        }
        const std::size_t count = out.size() - room.size();
        if (count != 0) egress.ledger.after_departures(*out[count - 1], cost_bytes, now);
        return count;
    }

    void retune(const Settings& settings, Instant now) override { scheduler_.retune(settings, now); }

    void forfeit_before(Instant floor) override {
        if constexpr (requires { scheduler_.forfeit_before(floor); }) scheduler_.forfeit_before(floor);
    }

    wire::PacketList surrender() override {
        wire::PacketList all;
        scheduler_.for_each_queue([&](wire::PacketList& queue) { all.splice(queue); });
        return all;
    }

    void adopt(wire::PacketList packets, Instant now) override {
        while (!packets.empty()) {
            wire::Packet& packet = packets.pop();
            const Place place = scheduler_.locate(packet);
            egress_.ledger.move(packet, place.tin);
            scheduler_.insert(packet, place, now);
        }
    }

    // A scheduler that has no withdraw() must not queue by class.
    void refile(const wire::Packet& like, const Relabel& relabel, Instant now) override {
        if constexpr (requires { scheduler_.withdraw(like); }) {
            const wire::PacketList packets = scheduler_.withdraw(like);
            packets.for_each(relabel);
            adopt(packets, now);
        }
    }

    std::optional<ByteSize> savings_of(std::uint32_t source_key, std::uint32_t destination_key) override {
        if constexpr (requires { scheduler_.savings_of(0, 0); })
            return scheduler_.savings_of(source_key, destination_key);
        return std::nullopt;
    }

    void report(Stats& stats) const override { scheduler_.report(stats); }

private:
    using Place = decltype(std::declval<Policy>().locate(std::declval<wire::Packet&>()));
    static constexpr std::size_t longest_stage = 64;

    [[gnu::flatten]] void enqueue_staged(std::span<wire::Packet* const> packets, Instant now) {
        Egress& egress = egress_;
        std::array<Place, longest_stage> places;
        for (std::size_t index = 0; index < packets.size(); ++index)
            places[index] = scheduler_.locate(*packets[index]);
        if constexpr (requires { scheduler_.prepare_for(places); })
            scheduler_.prepare_for(std::span{places}.first(packets.size()));

        std::uint64_t most_buffers = egress.most_buffers();
        for (std::size_t index = 0; index < packets.size(); ++index) {
            wire::Packet& packet = *packets[index];
            packet.arrival = now;
            egress.ledger.note_length(egress.framing.counted_length(packet));
            if (packet.kind == wire::Kind::upkeep && overtakes(packet, now)) [[unlikely]] {
                most_buffers += buffers_for(packet);
                continue;
            }
            egress.ledger.admit(packet, places[index].tin);
            scheduler_.trim(scheduler_.insert(packet, places[index], now), packet, most_buffers, now);
        }
        egress.ledger.after_arrivals(*packets.back());
    }

    [[gnu::noinline]] bool overtakes(wire::Packet& packet, Instant now) {
        if (!egress_.upkeep.try_push(packet, egress_.framing.cost(packet), now)) return false;
        egress_.ledger.admit(packet, Ledger::upkeep_tin);
        return true;
    }

    Egress& egress_;
    Policy scheduler_;
};

}  // namespace cakewire::queue
