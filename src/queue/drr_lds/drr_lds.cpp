// Deficit round robin with limited deficit savings (Menth, Mehl and Veith). A user whose queue is empty goes
// on collecting its quanta, up to a limit, and spends them when its packets come.
//
// Eligible users send one packet each, in turn. Only when there are none do the collecting users get quanta.
// Nothing ever walks the paper's list of fresh users, so here that is only a state.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "../longest_queue.hpp"
#include "cakewire/base/intrusive_queue.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "user_table.hpp"

namespace cakewire::queue {
namespace drr_lds {
namespace {

class DrrLds : public SchedulerDefaults {
public:
    using Settings = DrrLdsSettings;

    DrrLds(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          table_{seed},
          weights_{settings.weights},
          by_source_{settings.users_are_sources(egress.direction)} {
        std::ranges::sort(weights_, std::greater{}, [](const Weight& weight) { return weight.prefix.bits; });
    }

    void configure(const ShaperSettings& /*shaper*/, const Settings& settings, Instant now) {
        quantum_ = settings.quantum_bytes;
        most_savings_ = static_cast<std::int64_t>(settings.savings.bytes);
        most_packets_ = settings.drop_on_enqueue_packets;
        if (settings.drop_on_dequeue != longest_wait_ && !egress_.ledger.empty()) spared_until_ = now;
        longest_wait_ = settings.drop_on_dequeue;
    }

    User& enqueue(wire::Packet& packet, Place /*place*/, Instant now) {
        const bool link_was_idle = packets_ == 0 && egress_.shaper.due(now);
        if (link_was_idle) start_busy_period();
        ++packets_;
        User& user = user_for(packet);
        if (user.is_fresh(busy_period_)) {
            user.state = UserState::fresh;
            user.deficit = most_savings_;
            user.busy_period = busy_period_;
        }
        user.last_seen = now;
        user.packets.push(packet);
        user.length += packet.frame_length + 1;
        if (user.length > user.bucket_top) longest_.update(table_.slot_of(user), user);
        update_state(user, Position::keep);
        return user;
    }

    /// A backlog that is left from a higher limit loses one packet for each that comes, and no more.
    void enforce_limits(User& user, const wire::Packet& /*arrival*/, std::uint64_t most_buffers,
                        Instant now) {
        if (most_packets_ != 0 && packets_ > most_packets_)
            drop_first_of(longest(user, now), DropReason::queue_limit, now);
        while (egress_.ledger.buffers() > most_buffers)
            drop_first_of(longest(user, now), DropReason::memory_limit, now);
    }

    [[nodiscard]] bool empty() const { return packets_ == 0; }

    std::optional<NotBefore> dequeue(Run& run, Instant now) {
        while (run.has_steps() && !empty()) {
            if (eligible_.empty()) {
                give_quantum(collecting_.front());
                run.spend_steps(1);
                continue;
            }
            User& user = eligible_.front();
            if (has_waited_too_long(user.packets.front(), now)) {
                drop_first_of(user, DropReason::aqm, now);
                run.spend_steps(Run::steps_in_a_drop);
                continue;
            }
            wire::Packet& packet = pop(user);
            const std::uint32_t cost = egress_.framing.cost(packet);
            user.deficit -= cost;
            update_state(user, Position::back);
            table_.count_sent();
            run.add(packet, cost, 0);
            break;
        }
        return std::nullopt;
    }

    /// With no savings left to collect, users leave the lists as they empty.
    wire::Packet* surrender_one(Instant /*now*/) {
        most_savings_ = std::numeric_limits<std::int64_t>::min();
        User& user = eligible_.empty() ? collecting_.front() : eligible_.front();
        wire::Packet* packet = user.packets.empty() ? nullptr : &pop(user);
        update_state(user, Position::back);
        return packet;
    }

    bool drop_for_memory(Instant now) {
        User& user = longest(table_.overflow(), now);
        if (user.packets.empty()) return false;
        drop_first_of(user, DropReason::memory_limit, now);
        return true;
    }

    void report(Stats& stats) const {
        report_plain_tin(stats, "Users", egress_.ledger).quantum_bytes = quantum_;
    }

    [[nodiscard]] std::optional<ByteSize> savings_of(wire::HostKeys addresses) {
        const User* user = table_.find(by_source_ ? addresses.source : addresses.destination);
        const bool has_full_savings = user == nullptr || user->is_fresh(busy_period_) || empty();
        const std::int64_t bytes =
            has_full_savings ? most_savings_ : std::clamp<std::int64_t>(user->deficit, 0, most_savings_);
        return ByteSize{static_cast<std::uint64_t>(bytes)};
    }

private:
    /// Where a user goes that stays in the same list.
    enum class Position : std::uint8_t { keep, back };

    [[nodiscard]] std::uint32_t key_of(const wire::Packet& packet) const {
        return by_source_ ? packet.source_key : packet.destination_key;
    }

    [[nodiscard]] bool has_waited_too_long(const wire::Packet& packet, Instant now) const {
        return longest_wait_ != 0ns && now - packet.arrival > longest_wait_ && packet.arrival > spared_until_;
    }

    /// On an idle link every user would collect until it is fresh. This does that for all of them at once.
    void start_busy_period() {
        ++busy_period_;
        collecting_ = {};
    }

    User& user_for(const wire::Packet& packet) {
        const std::uint32_t key = key_of(packet);
        if (User* known = table_.find(key)) return *known;
        if (User* newcomer = table_.insert(key, busy_period_)) {
            newcomer->weight = weight_of(packet);
            return *newcomer;
        }
        ++table_.overflow_packets(key);
        return table_.overflow();
    }

    [[nodiscard, gnu::noinline]] std::uint32_t weight_of(const wire::Packet& packet) const {
        if (!packet.is_ip()) return 1;
        const wire::FlowKey flow = wire::FlowKey::of(packet);
        const wire::Address& address = by_source_ ? flow.source : flow.destination;
        const auto longest_match = std::ranges::find_if(
            weights_, [&](const Weight& weight) { return weight.prefix.contains(address); });
        return longest_match == weights_.end() ? 1 : longest_match->weight;
    }

    wire::Packet& pop(User& user) {
        wire::Packet& packet = user.packets.pop();
        user.length -= packet.frame_length + 1;
        --packets_;
        if (&user == &table_.overflow()) --table_.overflow_packets(key_of(packet));
        return packet;
    }

    void give_quantum(User& user) {
        user.deficit += std::int64_t{quantum_} * user.weight;
        update_state(user, Position::back);
    }

    User& longest(const User& fallback, Instant now) {
        return table_.users()[longest_.find(table_.users(), table_.slot_of(fallback), now)];
    }

    void drop_first_of(User& user, DropReason reason, Instant now) {
        egress_.drop(pop(user), 0, reason, now);
        update_state(user, Position::keep);
    }

    /// Puts a user in the list that its deficit and its first packet call for. Nothing else moves a user.
    void update_state(User& user, Position position) {
        UserState state = UserState::collecting;
        if (user.packets.empty()) {
            if (user.deficit >= most_savings_) state = UserState::fresh;
        } else if (user.deficit >= egress_.framing.cost(user.packets.front())) {
            state = UserState::eligible;
        }
        if (state == user.state && position == Position::keep) return;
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
    std::uint64_t packets_ = 0;
    std::uint64_t busy_period_ = 0;
    std::int64_t most_savings_ = 0;
    std::uint32_t quantum_ = 0;
    std::uint32_t most_packets_ = 0;
    Duration longest_wait_{};
    /// Packets that arrived by this time came under another limit on waiting, and are spared this one.
    Instant spared_until_ = Instant::min();
    bool by_source_;
};

}  // namespace
}  // namespace drr_lds

std::unique_ptr<Discipline> make(Egress& egress, const DrrLdsSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<drr_lds::DrrLds>>(egress, settings, seed);
}

}  // namespace cakewire::queue
