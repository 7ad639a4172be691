// One direction, a burst at a time: described packets go in, and come out rewritten when they are due.
// Replay and the appliance both run this, so what is tested in virtual time is what ships.
// One thread owns it. Only prepare() may be called from another.
#pragma once

#include "cakewire/pipeline/classifier.hpp"
#include "cakewire/queue/engine.hpp"
#include "cakewire/sense/tap.hpp"

namespace cakewire::pipeline {

/// A new setup, with whatever it needs already allocated. Once applied, it holds what has been retired.
struct PipelineUpdate {
    Setup setup;
    queue::EngineUpdate queues;
    std::optional<std::unique_ptr<Classifier>> classifier{};  ///< nothing if the running one can stay
};

class Pipeline {
public:
    static constexpr std::size_t most_released_at_once = 128;

    Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity = queue::boundless,
             Direction direction = Direction::up);

    /// Every packet comes back, from dequeue() or release_dropped().
    void enqueue(std::span<wire::Packet* const> packets, Instant now);

    /// Fills `out` with the packets that are due, ready to leave, and returns how many.
    std::size_t dequeue(std::span<wire::Packet*> out, Instant now);

    /// Calls `release(packets)` with spans of the packets that have been dropped, for their owner to free.
    template <typename Release>
    void release_dropped(Instant now, Release&& release) {
        wire::PacketList dropped = engine_.take_dropped();
        while (!dropped.empty()) {
            std::array<wire::Packet*, most_released_at_once> batch;
            std::size_t count = 0;
            for (; count < batch.size() && !dropped.empty(); ++count) batch[count] = &dropped.pop();
            const std::span<wire::Packet* const> packets{batch.data(), count};
            tap_.on_departure(packets, sense::PacketRecord::Event::dropped, now);
            release(packets);
        }
    }

    [[nodiscard]] std::optional<Instant> next_departure() const { return engine_.next_departure(); }

    /// The port refuses packets, and the time that passes meanwhile must earn no burst.
    void note_blocked(Instant now) { engine_.forfeit_before(now); }
    /// Counts a packet from dequeue() as dropped after all.
    void unsend(const wire::Packet& packet, queue::DropReason reason) { engine_.unsend(packet, reason); }

    /// `current` is what will be in force when the change is applied.
    [[nodiscard]] PipelineUpdate prepare(const Setup& current, const Setup& wanted);
    /// Drops nothing and reorders no flow.
    void apply(PipelineUpdate& change, Instant now);

    /// Drops the whole backlog.
    void discard(queue::EngineUpdate& change, queue::DropReason reason, Instant now) {
        engine_.discard(change, reason, now);
    }
    [[nodiscard]] queue::EngineUpdate prepare_empty(const queue::Settings& settings) {
        return engine_.prepare_empty(settings);
    }

    [[nodiscard]] queue::Stats stats() const { return engine_.stats(); }

    [[nodiscard]] std::optional<ByteSize> savings_of(wire::HostKeys addresses) {
        return engine_.savings_of(addresses.source, addresses.destination);
    }

    /// One other thread may read the tap.
    [[nodiscard]] sense::Tap& tap() { return tap_; }

private:
    void classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now);
    void relabel(wire::Packet& packet, Instant now);
    void rewrite(wire::Packet& packet) const;

    queue::Engine engine_;
    std::unique_ptr<Classifier> classifier_;
    WashSettings wash_;
    Direction direction_;
    std::uint64_t seed_;
    sense::Tap tap_;
};

}  // namespace cakewire::pipeline
