#include "cakewire/queue/upkeep.hpp"

#include <algorithm>
#include <bit>
#include <span>
#include <utility>

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::queue {
namespace {

constexpr Rate subscribers_upkeep_rate{64'000};
/// A regular flow from afar may be a hello of 100 bytes every 50 ms. A neighbour's BFD may be faster.
constexpr Rate slow_from_afar{16'000};
constexpr std::uint32_t longest_hello_bytes = 256;
/// Without a flood, no more is owed than for a few hellos.
constexpr ByteSize debt_of_a_flood{wire::full_frame_bytes / 2};

/// A sender beyond the link can choose a hop limit that has fallen to 1 on arrival, but not one that is still
/// 255. Nor does a router forward to a link-local address or to the groups that upkeep uses.
bool is_from_this_link(const wire::Packet& packet) {
    return !packet.is_ip() || wire::hop_limit_of(packet) == 255 ||
           !wire::FlowKey::of(packet).destination.names_one_routed_host();
}

/// The order in which packets get a subscriber's rate: by their flow, and then the local ones first. The
/// first packet of a session has no flow to speak for it, but is short.
unsigned rank_of(const wire::Packet& packet, Credibility flow, bool is_local) {
    if (flow == Credibility::none && packet.frame_length > longest_hello_bytes) return 0;
    unsigned rank = is_local ? 2 : 1;
    if (flow != Credibility::none) rank += 2;
    if (flow == Credibility::established) rank += 2;
    return rank;
}

/// Each rank may run a full frame further into debt than the one below, and so is served first. Only a
/// neighbour's jumbo frame may overdraw that, as IS-IS does with a hello that is padded to the MTU.
bool is_within_subscribers_limit(const wire::Packet& packet, Credibility flow, bool is_local, Duration debt) {
    // With two, a flood of long frames always leaves a debt that shows it.
    constexpr unsigned frames_of_lowest_rank = 2;
    const ByteSize most{std::uint64_t{rank_of(packet, flow, is_local) + frames_of_lowest_rank} *
                        wire::full_frame_bytes};
    const ByteSize own{is_local ? std::min(packet.frame_length, wire::full_frame_bytes)
                                : packet.frame_length};
    return debt + subscribers_upkeep_rate.time_of(own) <= subscribers_upkeep_rate.time_of(most);
}

}  // namespace

Credibility UpkeepFlows::note(const wire::Packet& packet, Rate slow, bool is_flood, Instant now) {
    const Duration most_debt = slow.time_of({wire::full_frame_bytes});
    // BGP's keepalives are the rarest, at one a minute.
    constexpr Duration lifetime = 3min;

    // The hash of a frame that is not IP does not tell senders apart.
    const std::uint64_t sender =
        packet.is_ip() ? 0 : wire::Mac::at(packet.frame + wire::ethernet::source).number;
    const auto hash = packet.flow_hash + static_cast<std::uint32_t>(mix_bits(sender) >> 32U);
    const std::uint32_t set = index_.set_of(hash);
    const Duration used = slow.time_of({packet.frame_length});
    if (const std::optional<std::uint32_t> slot = index_.find(set, hash)) {
        Instant& paid_until = paid_until_[*slot];
        // A flow that begins in a flood must also have the short frames of a hello.
        const bool is_regular = paid_until - now <= most_debt &&
                                (!began_in_flood_[*slot] || packet.frame_length <= longest_hello_bytes);
        paid_until = std::min(std::max(paid_until, now) + used, now + 2 * most_debt);
        is_protected_[*slot] = is_regular && packet.is_ip();
        if (!is_regular) return Credibility::none;
        return began_in_flood_[*slot] ? Credibility::regular : Credibility::established;
    }
    const auto is_kept = [&](std::uint32_t slot) {
        return is_protected_[slot] && now - paid_until_[slot] < lifetime;
    };
    const std::uint32_t victim = index_.victim(set, [&](std::uint32_t slot) {
        return std::pair{is_kept(slot), paid_until_[slot]};
    });
    if (is_kept(victim)) return Credibility::none;
    index_.set_tag(victim, hash);
    paid_until_[victim] = now;
    is_protected_[victim] = false;
    began_in_flood_[victim] = is_flood;
    return Credibility::none;
}

void UpkeepShares::configure(Rate link_rate, Instant now) {
    constexpr unsigned shares_in_link = 16;
    pay_debts(now);
    const Rate rate{link_rate.bits_per_second / shares_in_link};
    if (rate == rate_) return;
    for (Account& account : accounts_) account.debt = rate.time_of(rate_.size_in(account.debt));
    rate_ = rate;
}

bool UpkeepShares::is_flooded(wire::Kind kind, Instant now) {
    pay_debts(now);
    const Duration most = rate_.time_of(debt_of_a_flood);
    const std::size_t first = std::size_t{wire::upkeep_number(kind)} * credibility_levels;
    return std::ranges::any_of(std::span{accounts_}.subspan(first, credibility_levels),
                               [&](const Account& account) { return account.debt > most; });
}

bool UpkeepShares::try_to_take(unsigned account, std::uint32_t cost, Instant now) {
    // This lets a handful of frames that come together all go first.
    constexpr ByteSize most_debt{wire::full_frame_bytes};
    // The last places are kept for accounts that have nothing waiting.
    constexpr unsigned kept_places = 16;

    pay_debts(now);
    Account& own = accounts_[account];
    const bool has_place = waiting_ + (own.waiting == 0 ? 0 : kept_places) < most_waiting_;
    if (!has_place || own.debt > rate_.time_of(most_debt)) return false;
    own.debt += rate_.time_of(ByteSize{cost});
    debtors_ |= std::uint64_t{1} << account;
    ++own.waiting;
    ++waiting_;
    return true;
}

// Each pass clears a debt, or uses up the time.
void UpkeepShares::pay_debts(Instant now) {
    while (debtors_ != 0) {
        const Duration share = (now - paid_until_) / std::popcount(debtors_);
        if (share <= 0ns) return;
        for (std::uint64_t left = debtors_; left != 0; left &= left - 1) {
            const auto account = static_cast<unsigned>(std::countr_zero(left));
            Duration& debt = accounts_[account].debt;
            const Duration paid = std::min(debt, share);
            debt -= paid;
            paid_until_ += paid;
            if (debt == 0ns) debtors_ &= ~(std::uint64_t{1} << account);
        }
    }
    paid_until_ = now;
}

bool UpkeepLane::try_enqueue(wire::Packet& packet, std::uint32_t cost, SubscribersUpkeep* subscribers,
                             Instant now) {
    const bool is_subscribers = subscribers != nullptr && packet.subscriber() != wire::nobody;
    // On a link without a rate, only a cap holds a packet back.
    if (!is_subscribers && !nobodys_.has_rate()) return false;
    const Instant paid_until =
        is_subscribers ? std::max(subscribers->paid_until[packet.subscriber()], now) : now;
    const bool is_flood = is_subscribers ? paid_until - now > subscribers_upkeep_rate.time_of(debt_of_a_flood)
                                         : nobodys_.is_flooded(packet.kind, now);
    const bool is_local = is_from_this_link(packet);
    UpkeepFlows& flows = is_subscribers ? subscribers->flows : nobodys_flows_;
    const Credibility flow =
        flows.note(packet, is_local ? subscribers_upkeep_rate : slow_from_afar, is_flood, now);
    if (is_subscribers && !is_within_subscribers_limit(packet, flow, is_local, paid_until - now))
        return false;

    const Credibility credibility = is_local ? std::max(flow, Credibility::local) : flow;
    const unsigned account =
        wire::upkeep_number(packet.kind) * credibility_levels + static_cast<unsigned>(credibility);
    const bool has_share = (is_subscribers ? subscribers_ : nobodys_).try_to_take(account, cost, now);
    if (!has_share) return false;
    if (is_subscribers)
        subscribers->paid_until[packet.subscriber()] =
            paid_until + subscribers_upkeep_rate.time_of({packet.frame_length});
    ring_[end_ % ring_.size()] = {&packet, account, is_subscribers};
    ++end_;
    return true;
}

wire::Packet& UpkeepLane::dequeue() {
    const Waiting& next = ring_[first_ % ring_.size()];
    ++first_;
    (next.is_subscribers ? subscribers_ : nobodys_).give_back_place(next.account);
    return *next.packet;
}

}  // namespace cakewire::queue
