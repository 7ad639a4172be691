#include "evacuation.hpp"

namespace cakewire::queue::tree {
namespace {

/// How many subscribers or queues one step may find empty.
constexpr int looks_in_a_step = 16;

}  // namespace

bool Evacuation::get_ready(RosterChange& change) {
    constexpr std::size_t marks_in_one_turn = 256;
    const std::vector<SubscriberId>& ids = change.handover.subscribers;
    const std::size_t end = std::min(ids.size(), change.handover_done + marks_in_one_turn);
    for (; change.handover_done < end; ++change.handover_done)
        last_handovers_[ids[change.handover_done]] = number_ + 1;
    return end == ids.size();
}

void Evacuation::begin(const Handover& handover, bool has_unlisted) {
    ++number_;
    handover_ = &handover;
    slots_left_ = handover.includes_others ? others_.cake().slot_count() : 0;
    unlisted_left_ = handover.includes_others && has_unlisted ? first_listed - 1 : 0;
    listed_left_ = handover.subscribers.size();
    tunnel_cursor_ = 0;
}

// A tunnel's outer address comes before its inner one, so a change to any subscriber may concern a tunnel.
bool Evacuation::may_hold_flow_of(const wire::Packet& packet) const {
    const SubscriberId id = packet.subscriber();
    if (id < first_listed && handover_->includes_others) return true;
    if (packet.is_tunnelled()) return true;
    return id != wire::nobody && (id == current_ || last_handovers_[id] == number_);
}

wire::Packet* Evacuation::surrender_one(Instant now) {
    if (slots_left_ != 0) {
        take_from_others(now);
    } else if (is_emptying_current_) {
        Subscriber* subscriber = subscribers_.find_busy(current_);
        if (subscriber != nullptr) taken_.append(subscribers_.withdraw_any_queue(*subscriber, now));
        is_emptying_current_ = subscribers_.find_busy(current_) != nullptr;
    } else if (!taken_.empty()) {
        return &taken_.pop();
    } else {
        find_next_subscriber();
    }
    return nullptr;
}

void Evacuation::take_from_others(Instant now) {
    for (int look = 0; look < looks_in_a_step && slots_left_ != 0; ++look) {
        --slots_left_;
        taken_.append(others_.withdraw_slot(slots_left_, now));
        if (others_.cake().empty()) slots_left_ = 0;
    }
}

void Evacuation::find_next_subscriber() {
    for (int look = 0; look < looks_in_a_step && !is_emptying_current_; ++look) {
        if (unlisted_left_ != 0) {
            current_ = unlisted_left_;
            --unlisted_left_;
        } else if (listed_left_ != 0) {
            --listed_left_;
            current_ = handover_->subscribers[listed_left_];
        } else {
            current_ = subscribers_.next_with_tunnels(tunnel_cursor_);
        }
        if (current_ == wire::nobody) {
            handover_ = nullptr;
            return;
        }
        is_emptying_current_ = subscribers_.find_busy(current_) != nullptr;
    }
}

}  // namespace cakewire::queue::tree
