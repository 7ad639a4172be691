// One direction, a burst at a time: described packets go in, and come out rewritten when they are due.
// Replay and the appliance both run this, so what is tested in virtual time is what ships.
// One thread owns it. Only prepare() may be called from another.
#pragma once

#include "cakewire/pipeline/classifier.hpp"
#include "cakewire/queue/engine.hpp"
#include "cakewire/sense/census.hpp"
#include "cakewire/sense/sampler.hpp"
#include "cakewire/sense/sighting.hpp"

namespace cakewire::pipeline {

/// A new setup, with whatever it needs already allocated. Once applied, it holds what has been retired.
struct Change {
    Setup setup;
    queue::Change queues;
    std::optional<std::unique_ptr<Classifier>> classifier{};  ///< nothing if the running one can stay
};

class Pipeline {
public:
    Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity = queue::boundless,
             Direction direction = Direction::up);

    /// Every packet comes back, from transmit() or release_dropped().
    void receive(std::span<wire::Packet* const> packets, Instant now);

    /// Fills `out` with the packets that are due, ready to leave, and returns how many.
    std::size_t transmit(std::span<wire::Packet*> out, Instant now);

    /// Hands each dropped packet to `release`, which may free it.
    template <typename Release>
    void release_dropped(Instant now, Release&& release) {
        wire::PacketList dropped = engine_.take_dropped();
        if (dropped.empty()) return;
        const std::uint32_t weight = sampler_.weigh(now);
        while (!dropped.empty()) {
            wire::Packet& packet = dropped.pop();
            if (weight != 0) watch_dropped(packet, weight, now);
            release(packet);
        }
    }

    [[nodiscard]] std::optional<Instant> next_departure() const { return engine_.next_departure(); }

    /// The port refuses packets, and the time that passes meanwhile must earn no burst.
    void note_blocked(Instant now) { engine_.forfeit_before(now); }
    /// Counts a packet from transmit() as dropped after all.
    void unsend(const wire::Packet& packet, queue::DropReason reason) { engine_.unsend(packet, reason); }

    /// `current` is what will be in force when the change is applied.
    [[nodiscard]] Change prepare(const Setup& current, const Setup& wanted);
    /// Drops nothing and reorders no flow.
    void apply(Change& change, Instant now);

    /// Drops the whole backlog.
    void discard(queue::Change& change, queue::DropReason reason, Instant now) {
        engine_.discard(change, reason, now);
    }
    [[nodiscard]] queue::Change prepare_empty(const queue::Settings& settings) {
        return engine_.prepare_empty(settings);
    }

    [[nodiscard]] queue::Stats stats() const { return engine_.stats(); }

    /// Appends every flow. It does not allocate if `flows` has room for sense::Census::capacity.
    void report_flows(std::vector<sense::FlowUsage>& flows, Instant now);

    /// One other thread may empty it.
    [[nodiscard]] sense::SightingRing& sightings() { return *sightings_; }

private:
    void classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now);
    void relabel(wire::Packet& packet, Instant now);
    void rewrite(wire::Packet& packet) const;
    void watch_sent(std::span<wire::Packet* const> packets, std::uint32_t weight, Instant now);
    void watch_dropped(const wire::Packet& packet, std::uint32_t weight, Instant now);
    void post_sighting(const wire::Packet& packet, bool sent, std::uint32_t weight, Instant now);

    queue::Engine engine_;
    std::unique_ptr<Classifier> classifier_;
    WashSettings wash_;
    Direction direction_;
    std::uint64_t seed_;
    sense::Sampler sampler_;
    sense::Census census_;
    std::unique_ptr<sense::SightingRing> sightings_ = std::make_unique<sense::SightingRing>();
};

}  // namespace cakewire::pipeline
