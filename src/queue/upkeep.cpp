#include "cakewire/queue/upkeep.hpp"

#include <utility>

#include "cakewire/wire/headers.hpp"

namespace cakewire::queue {

void UpkeepLane::configure(Rate link_rate, Instant now) {
    constexpr unsigned allowances_in_link = 16;
    pay_debts(now);
    const Rate allowance{link_rate.bits_per_second / allowances_in_link};
    for (Account& account : accounts_) account.debt = allowance.time_of(allowance_.size_in(account.debt));
    allowance_ = allowance;
}

bool UpkeepLane::try_enqueue(wire::Packet& packet, std::uint32_t cost, Instant now) {
    // This bounds the lane while the port is blocked.
    constexpr unsigned most_packets = 64;
    // This lets a handful of frames that come together all go first.
    constexpr ByteSize most_debt{wire::full_frame_bytes};

    if (!allowance_.limited()) return false;
    pay_debts(now);
    Account& account = accounts_[wire::upkeep_number(packet.kind)];
    const bool has_place = length_ < most_packets - wire::upkeep_kinds || account.waiting == 0;
    if (!has_place || account.debt > allowance_.time_of(most_debt)) return false;
    account.debt += allowance_.time_of(ByteSize{cost});
    ++account.waiting;
    ++length_;
    packets_.push(packet);
    return true;
}

wire::Packet& UpkeepLane::dequeue() {
    wire::Packet& packet = packets_.pop();
    --accounts_[wire::upkeep_number(packet.kind)].waiting;
    --length_;
    return packet;
}

// Each pass clears a debt, or uses up the time.
void UpkeepLane::pay_debts(Instant now) {
    const auto is_in_debt = [](const Account& account) { return account.debt > 0ns; };
    while (const auto debtors = std::ranges::count_if(accounts_, is_in_debt)) {
        const Duration share = (now - paid_until_) / debtors;
        if (share <= 0ns) return;
        for (Account& account : accounts_) {
            const Duration paid = std::min(account.debt, share);
            account.debt -= paid;
            paid_until_ += paid;
        }
    }
    paid_until_ = now;
}

}  // namespace cakewire::queue
