// Deficit round robin with limited deficit savings (Menth, Mehl and Veith): a user whose queue is empty goes
// on collecting its quanta, up to a limit, and spends them when its packets come. Only settle() moves a user
// between the lists. Nothing walks the paper's fresh list, so that is only a state.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "../longest_queue.hpp"
#include "../tail_drop.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "user_table.hpp"

namespace cakewire::queue {
namespace drr_lds {
namespace {

class DrrLds {
public:
    DrrLds(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          table_{seed},
          weights_{std::get<DrrLdsSettings>(settings.discipline).weights},
          by_source_{std::get<DrrLdsSettings>(settings.discipline).users_are_sources(egress.direction)} {
        table_.strangers().weight = 1;
        std::ranges::sort(weights_, std::greater{}, [](const Weight& weight) { return weight.prefix.bits; });
    }

    static InTin locate(const wire::Packet& /*packet*/) { return {0}; }

    User& insert(wire::Packet& packet, InTin /*place*/, Instant now) {
        if (held_++ == 0 && egress_.shaper.due(now)) start_busy_period();
        User& user = user_for(packet);
        if (is_fresh(user)) {
            user.state = UserState::fresh;
            user.deficit = savings_;
            user.busy_period = busy_period_;
        }
        user.last_seen = now;
        user.packets.push(packet);
        user.length += packet.frame_length + 1;
        if (user.length > user.filed_length)
            user.filed_length = longest_.file(table_.index_of(user), user.length);
        settle(user);
        return user;
    }

    /// A backlog inherited from a higher limit loses one packet for each that comes, and no more.
    void trim(User& /*user*/, wire::Packet& /*newest*/, std::uint64_t most_buffers, Instant now) {
        if (most_packets_ != 0 && held_ > most_packets_) drop_from_longest(DropReason::queue_limit, now);
        while (egress_.ledger.buffers() > most_buffers) drop_from_longest(DropReason::memory_limit, now);
    }

    void dequeue(Run& run, Instant now) {
        while (held_ != 0) {
            while (eligible_.empty()) give_quantum(collecting_.front());
            User& user = eligible_.front();
            wire::Packet& packet = take_first(user);
            if (is_stale(packet, now)) {
                egress_.drop(packet, 0, DropReason::aqm, now);
                settle(user);
                continue;
            }
            const std::uint32_t cost = egress_.framing.cost(packet);
            user.deficit -= cost;
            settle(user, Place::back);
            table_.note_sent();
            return run.add(packet, cost);
        }
    }

    void retune(const Settings& settings, Instant now) {
        quantum_ = std::get<DrrLdsSettings>(settings.discipline).quantum_bytes;
        savings_ = static_cast<std::int64_t>(std::get<DrrLdsSettings>(settings.discipline).savings.bytes);
        most_packets_ = std::get<DrrLdsSettings>(settings.discipline).drop_on_enqueue_packets;
        if (std::exchange(longest_wait_, std::get<DrrLdsSettings>(settings.discipline).drop_on_dequeue) !=
                longest_wait_ &&
            !egress_.ledger.empty()) {
            inherited_until_ = now;
        }
    }

    [[nodiscard]] std::optional<ByteSize> savings_of(std::uint32_t source_key,
                                                     std::uint32_t destination_key) {
        const User* user = table_.find(by_source_ ? source_key : destination_key);
        const bool full = user == nullptr || is_fresh(*user) || held_ == 0;
        return ByteSize{static_cast<std::uint64_t>(
            full ? savings_ : std::clamp<std::int64_t>(user->deficit, 0, savings_))};
    }

    template <typename Visit>
    void for_each_queue(Visit visit) {
        for (User& user : table_.users()) visit(user.packets);
    }

    void report(Stats& stats) const {
        add_plain_tin(stats, "Users", egress_.ledger).quantum_bytes = quantum_;
    }

private:
    enum class Place { same, back };

    [[nodiscard]] std::uint32_t key_of(const wire::Packet& packet) const {
        return by_source_ ? packet.source_key : packet.destination_key;
    }
    [[nodiscard]] bool is_fresh(const User& user) const {
        return user.state == UserState::fresh || user.busy_period != busy_period_;
    }

    [[nodiscard]] bool is_stale(const wire::Packet& packet, Instant now) const {
        return longest_wait_ != 0ns && now - packet.arrival > longest_wait_ &&
               packet.arrival > inherited_until_;
    }

    /// On an idle link every user collects until it is fresh. This does that for all at once.
    void start_busy_period() {
        ++busy_period_;
        collecting_ = {};
    }

    User& user_for(wire::Packet& packet) {
        const std::uint32_t key = key_of(packet);
        User* user = table_.find(key);
        if (user == nullptr && (user = table_.admit(key, busy_period_)) != nullptr)
            user->weight = weight_of(packet);
        packet.guest = user == nullptr;
        if (user != nullptr) return *user;
        ++table_.strangers_waiting(key);
        return table_.strangers();
    }

    [[nodiscard, gnu::noinline]] std::uint32_t weight_of(const wire::Packet& packet) const {
        const wire::FlowKey flow = wire::FlowKey::of(packet);
        const auto covers = [&](const Weight& weight) {
            return weight.prefix.contains(by_source_ ? flow.source : flow.destination);
        };
        const auto longest_match = std::ranges::find_if(weights_, covers);
        return longest_match != weights_.end() && packet.is_ip() ? longest_match->weight : 1;
    }

    wire::Packet& take_first(User& user) {
        wire::Packet& packet = user.packets.pop();
        user.length -= packet.frame_length + 1;
        --held_;
        if (packet.guest) --table_.strangers_waiting(key_of(packet));
        return packet;
    }

    void give_quantum(User& user) {
        user.deficit += std::int64_t{quantum_} * user.weight;
        settle(user, Place::back);
    }

    void drop_from_longest(DropReason reason, Instant now) {
        User& user = table_.users()[longest_.find([this](std::uint32_t index) -> auto& {
            return table_.users()[index];
        })];
        egress_.drop(take_first(user), 0, reason, now);
        settle(user);
    }

    /// Puts a user in the list that its deficit and its first packet call for.
    void settle(User& user, Place place = Place::same) {
        UserState state = UserState::collecting;
        if (user.packets.empty()) {
            if (user.deficit >= savings_) state = UserState::fresh;
        } else if (user.deficit >= egress_.framing.cost(user.packets.front())) {
            state = UserState::eligible;
        }
        if (state == user.state && place == Place::same) return;
        if (user.state != UserState::fresh) list_of(user.state).erase(user);
        if (state != UserState::fresh) list_of(state).push(user);
        user.state = state;
    }

    IntrusiveQueue<User>& list_of(UserState state) {
        return state == UserState::eligible ? eligible_ : collecting_;
    }

    Egress& egress_;
    UserTable table_;
    LongestQueue longest_{UserTable::capacity + 1};
    IntrusiveQueue<User> eligible_;
    IntrusiveQueue<User> collecting_;
    std::vector<Weight> weights_;  ///< the longest prefixes first
    std::uint64_t held_ = 0;
    std::uint64_t busy_period_ = 0;
    std::int64_t savings_ = 0;
    std::uint32_t quantum_ = 0;
    std::uint32_t most_packets_ = 0;
    Duration longest_wait_{};
    Instant inherited_until_ =
        Instant::min();  ///< older packets came under another limit, and are spared this one
    bool by_source_;
};

}  // namespace
}  // namespace drr_lds

std::unique_ptr<Discipline> make_drr_lds(Egress& egress, const Settings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<drr_lds::DrrLds>>(egress, settings, seed);
}

}  // namespace cakewire::queue
