// A whole CAKE for each subscriber: tins, flow queues, host fairness, COBALT and the ACK filter.
//
// A link's CAKE works out its thresholds and targets from its rate. A subscriber's rate depends on who else
// is busy, so here they follow the rate at which the subscriber has lately been served.
#pragma once

#include "cakewire/queue/egress.hpp"
#include "flow_queues.hpp"

namespace cakewire::queue::tree {

/// How fast a subscriber is served while it has packets, averaged over about 16 of them.
class ServiceRate {
public:
    void set_busy(Instant now) { waiting_since_ = now; }

    void count(std::uint32_t bytes, Instant now) {
        constexpr float kept = 15.0F / 16;
        // A longer wait is a blocked port, and says nothing of the rate.
        constexpr Duration longest_wait = 500ms;
        nanoseconds_ =
            nanoseconds_ * kept + static_cast<float>(std::min(now - waiting_since_, longest_wait).count());
        // Sums that only shrink would end among the denormal numbers, which are slow.
        nanoseconds_ = std::max(nanoseconds_, 1.0F);
        bytes_ = bytes_ * kept + static_cast<float>(bytes);
        waiting_since_ = now;
    }

    /// For packets that did not wait at all.
    void count_unhindered(unsigned packets, std::uint32_t bytes) {
        for (unsigned packet = 0; packet < packets; ++packet) count(bytes / packets, waiting_since_);
    }

    [[nodiscard]] float nanoseconds_per_byte() const { return nanoseconds_ / bytes_; }

private:
    Instant waiting_since_;
    float nanoseconds_ = 0;
    float bytes_ = wire::full_frame_bytes;
};

/// What each of a subscriber's packets reads, whatever its tin.
struct alignas(64) Service {
    Profile profile;
    ServiceRate rate;
    Instant unresponsive_until;  ///< an empty queue of its may rest with a probability of BLUE's until then
    float cap_nanoseconds_per_byte = 0;
    /// With its own `ingress`: the bytes of drops that may still be charged to its cap.
    std::uint32_t chargeable_drop_bytes = 0;
};

struct SubscriberCake : Service, Backlog {
    /// As far as the end of its first two tins, of which one is best effort's in the usual modes.
    static constexpr std::size_t usual_bytes = 192;

    void configure(const Profile& wanted);
};

class SubscriberCakes {
public:
    /// A packet that has been taken from its queue.
    struct Departure {
        wire::Packet* packet = nullptr;
        bool is_to_be_dropped = false;
    };

    SubscriberCakes(Egress& egress, std::size_t most_packets, std::uint64_t seed);

    void set_link(const ShaperSettings& shaper);
    [[nodiscard]] FlowQueues& queues() { return queues_; }
    [[nodiscard]] const FlowQueues& queues() const { return queues_; }

    [[nodiscard]] QueueKey key_of(const wire::Packet& packet, const Profile& profile) const;
    Queue& enqueue(SubscriberCake& cake, wire::Packet& packet, QueueKey key, Instant now);
    /// Takes out the ACK that the queue's latest packet has made redundant. Returns null if there is none.
    wire::Packet* take_redundant_ack(SubscriberCake& cake, Queue& queue, Instant now);

    // For both of these, the subscriber must have a packet.
    /// Returns no packet if the run's steps ran out first.
    Departure dequeue(SubscriberCake& cake, Run& run, Instant now);
    /// Takes out the packet that a memory limit costs.
    wire::Packet& take_on_overflow(SubscriberCake& cake, Instant now);

private:
    struct TinLayout {
        std::array<std::uint8_t, wire::dscp_count> tin_of_dscp{};
        std::array<float, most_tins> slowness{};  ///< the subscriber's rate, over the tin's threshold
    };

    [[nodiscard]] const TinLayout& layout_of(const Profile& profile) const {
        return layouts_[static_cast<std::size_t>(profile.tins)];
    }
    /// The time that a byte takes at the subscriber's rate, and at one tin's threshold.
    [[nodiscard]] float nanoseconds_per_byte(const SubscriberCake& cake) const;
    [[nodiscard]] float nanoseconds_per_byte(const SubscriberCake& cake, std::size_t tin) const {
        return nanoseconds_per_byte(cake) * layout_of(cake.profile).slowness[tin];
    }
    /// Marks the queue's first packet or leaves it alone. Returns false if it is to be dropped instead.
    bool apply_aqm(SubscriberCake& cake, Queue& queue, float tin_nanoseconds_per_byte, Instant now);

    Egress& egress_;
    FlowQueues queues_;
    std::array<TinLayout, static_cast<std::size_t>(TinMode::precedence) + 1> layouts_{};
    float link_nanoseconds_per_byte_ = 0;
    bool link_is_ingress_ = false;
};

}  // namespace cakewire::queue::tree
