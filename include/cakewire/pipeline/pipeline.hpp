// One direction, a burst at a time: parsed packets go in, and come out rewritten when they are due.
//
//     enqueue():  tap ─► classifier ─► subscriber finder ─► engine
//     dequeue():  engine ─► wash and rewrite ─► tap
//
// Replay, the simulator and the appliance all run this, so what is tested in virtual time is what ships.
// One thread owns a pipeline. Only the prepare methods and the tap's reader may be used from another.
#pragma once

#include "cakewire/pipeline/classifier.hpp"
#include "cakewire/queue/engine.hpp"
#include "cakewire/sense/tap.hpp"

namespace cakewire::pipeline {

/// A new setup, with whatever it needs already allocated. Once applied, it holds what has been retired, for
/// the control thread to free.
struct PipelineUpdate {
    Setup setup;
    queue::EngineUpdate engine;
    std::optional<std::unique_ptr<Classifier>> classifier{};  ///< nothing if the running one can stay
    SubscriberSettings subscribers = setup.subscribers;
    bool is_in_force = false;
};

class Pipeline {
public:
    static constexpr std::size_t most_released_at_once = 128;
    /// The most waiting packets that one call moves to other queues, besides one for each packet that it
    /// takes.
    static constexpr std::size_t moves_in_one_turn = 8;

    Pipeline(const Setup& setup, std::uint64_t seed, ByteSize capacity = queue::unlimited_memory,
             Direction direction = Direction::up,
             std::pmr::memory_resource* tables = std::pmr::new_delete_resource());

    // Packets. Each comes back, from dequeue() or release_dropped().

    void enqueue(std::span<wire::Packet* const> packets, Instant now);

    /// Fills `out` with packets that are due, ready to leave, and returns how many. See queue::Engine.
    std::size_t dequeue(std::span<wire::Packet*> out, Instant now);

    /// Calls `release(packets)` with spans of the packets that have been dropped, for their owner to free.
    template <typename Release>
    void release_dropped(Instant now, Release&& release) {
        const auto prefetch_nothing = [](wire::Packet* /*packet*/) {};
        release_dropped(now, prefetch_nothing, release);
    }

    /// As above, and first calls `prefetch_buffer(packet)` for each. Those cache misses then overlap with the
    /// walk along the list.
    template <typename Prefetch, typename Release>
    void release_dropped(Instant now, Prefetch prefetch_buffer, Release&& release) {
        wire::PacketList dropped = engine_.take_dropped();
        while (!dropped.empty()) {
            std::array<wire::Packet*, most_released_at_once> batch;
            std::size_t count = 0;
            for (; count < batch.size() && !dropped.empty(); ++count) {
                batch[count] = &dropped.pop();
                prefetch_buffer(batch[count]);
            }
            const std::span<wire::Packet* const> packets{batch.data(), count};
            tap_.on_departure(packets, sense::PacketRecord::Event::dropped, now);
            release(packets);
        }
    }

    [[nodiscard]] std::optional<Instant> next_departure() const { return engine_.next_departure(); }

    /// The port is refusing packets, and the time that passes meanwhile must earn no burst.
    void note_blocked(Instant now) { engine_.forfeit_before(now); }
    /// For a packet from dequeue() that the port could not take.
    void recount_as_dropped(const wire::Packet& packet, queue::DropReason reason) {
        engine_.recount_as_dropped(packet, reason);
    }

    // Changes.

    /// `current` is what will be in force when the update is applied.
    [[nodiscard]] PipelineUpdate prepare(const Setup& current, const Setup& wanted);
    /// An update that keeps the setup, and drops the whole backlog.
    [[nodiscard]] PipelineUpdate prepare_discard(const Setup& current, queue::DropReason reason);
    /// Returns whether the pipeline has finished with the update. If not, call this again after migrate().
    /// No packet is lost, and no flow is reordered.
    [[nodiscard]] bool apply(PipelineUpdate& update, Instant now);

    /// While this holds, the owner must call migrate() in each turn, even if the port is blocked.
    [[nodiscard]] bool is_migrating() const { return engine_.is_migrating(); }
    void migrate(Instant now) { move_waiting_packets(moves_in_one_turn, now); }

    // Reports.

    [[nodiscard]] bool empty() const { return engine_.empty(); }
    [[nodiscard]] bool has_subscribers() const { return subscribers_.is_on(); }
    [[nodiscard]] queue::Stats stats() const { return engine_.stats(); }
    [[nodiscard]] std::optional<ByteSize> savings_of(wire::HostKeys addresses) {
        return engine_.savings_of(addresses);
    }
    [[nodiscard]] sense::Tap& tap() { return tap_; }

private:
    void classify_and_enqueue(std::span<wire::Packet* const> packets, Instant now);
    void find_subscriber(wire::Packet& packet, Instant now);
    std::size_t move_waiting_packets(std::size_t most, Instant now);
    void rewrite(wire::Packet& packet) const;

    queue::Engine engine_;
    std::unique_ptr<Classifier> classifier_;
    SubscriberFinder subscribers_;
    wire::WashSettings wash_;
    Direction direction_;
    std::uint64_t seed_;
    sense::Tap tap_;
};

}  // namespace cakewire::pipeline
