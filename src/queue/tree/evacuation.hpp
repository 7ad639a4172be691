// Carries out a Handover. It gives a Migration the waiting packets of the subscribers concerned, while the
// tree keeps sending, and everyone else is left alone.
//
// One subscriber at a time is emptied, a queue in each step, and only then are its packets given up. Many of
// them come straight back, and would otherwise be taken out again for ever.
#pragma once

#include "other_traffic.hpp"
#include "subscribers.hpp"

namespace cakewire::queue::tree {

class Evacuation final : public PacketSource {
public:
    Evacuation(Subscribers& subscribers, OtherTraffic& others, const Roster& roster)
        : subscribers_{subscribers},
          others_{others},
          last_handovers_(first_listed + roster.room_for_listed()) {}

    /// Takes a step towards knowing at once whom the change concerns. Returns whether that is done.
    bool get_ready(RosterChange& change);
    /// The handover must be kept until this is empty.
    void begin(const Handover& handover, bool has_unlisted);

    [[nodiscard]] bool empty() const override { return handover_ == nullptr; }
    [[nodiscard]] wire::Packet* surrender_one(Instant now) override;
    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const override;
    /// The tree still holds nearly all the packets, and chooses among them.
    bool drop_for_memory(Instant /*now*/) override { return false; }

private:
    void take_from_others(Instant now);
    void find_next_subscriber();

    Subscribers& subscribers_;
    OtherTraffic& others_;
    /// For each subscriber, the number of the last handover that concerned it.
    std::vector<std::uint32_t> last_handovers_;
    std::uint32_t number_ = 1;

    const Handover* handover_ = nullptr;
    std::uint32_t slots_left_ = 0;  ///< of the link's own CAKE
    SubscriberId unlisted_left_ = 0;
    std::size_t listed_left_ = 0;
    SubscriberId current_ = wire::nobody;
    bool is_emptying_current_ = false;
    wire::PacketList taken_;
    std::size_t tunnel_cursor_ = 0;
};

}  // namespace cakewire::queue::tree
