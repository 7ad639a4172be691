#include "ack_filter.hpp"

#include <algorithm>

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::queue::cake {
namespace {

using wire::is_after;
using wire::Packet;
using wire::TcpHeader;
using wire::TcpOptions;

bool same_connection(const Packet& one, const Packet& other) {
    const auto ports = [](const Packet& packet) { return wire::load32(packet.transport_header()); };
    return one.flow_hash == other.flow_hash && one.has_tcp_header() && ports(one) == ports(other) &&
           std::ranges::equal(wire::address_bytes(one), wire::address_bytes(other));
}

/// Under Accurate ECN, these three flags are a counter of marks.
unsigned congestion_flags(const Packet& packet) {
    return TcpHeader{packet}.flags() &
           (wire::tcp_flag::ece | wire::tcp_flag::cwr | wire::tcp_flag::accurate_ecn);
}

std::uint64_t sacked_bytes(const TcpOptions& options) {
    std::uint64_t bytes = 0;
    for (const wire::SackRange range : options.sacks()) bytes += range.end - range.start;
    return bytes;
}

/// What the newest packet tells the sender.
class Feedback {
public:
    explicit Feedback(TcpHeader tcp) : acknowledged_{tcp.acknowledgement()}, options_{tcp.options()} {}

    /// Whether the newest packet says all that an older one does, and more. Duplicate ACKs say no more, so
    /// they pass.
    [[nodiscard]] bool supersedes(const Packet& older) const {
        if (older.kind != wire::Kind::pure_ack) return false;
        const TcpHeader tcp{older};
        const std::uint32_t old_ack = tcp.acknowledgement();
        const bool acks_more = is_after(acknowledged_, old_ack);
        if (!acks_more && (old_ack != acknowledged_ || options_.sack_count == 0)) return false;

        const TcpOptions old = tcp.options();
        const auto repeated = [&](wire::SackRange range) {
            const bool reports_duplicate = is_after(old_ack, range.start);
            return !reports_duplicate && sacks(range);
        };
        return !old.has_others && is_as_new_as(old) && std::ranges::all_of(old.sacks(), repeated) &&
               (acks_more || sacked_bytes(options_) > sacked_bytes(old));
    }

private:
    [[nodiscard]] bool is_as_new_as(const TcpOptions& old) const {
        if (!old.timestamps) return true;
        return options_.timestamps && !is_after(old.timestamps->value, options_.timestamps->value) &&
               !is_after(old.timestamps->echo, options_.timestamps->echo);
    }

    [[nodiscard]] bool sacks(wire::SackRange range) const {
        return std::ranges::any_of(options_.sacks(), [&](wire::SackRange own) {
            return !is_after(own.start, range.start) && !is_after(range.end, own.end);
        });
    }

    std::uint32_t acknowledged_;
    TcpOptions options_;
};

/// The oldest pure ACK within reach, or null.
Packet* oldest_ack(const wire::PacketList& packets) {
    Packet* oldest = nullptr;
    Packet* packet = &packets.back();
    for (unsigned step = 0; step < ack_filter_reach && packet != &packets.front(); ++step) {
        packet = &wire::PacketList::before(*packet);
        if (packet->kind == wire::Kind::pure_ack) oldest = packet;
    }
    return oldest;
}

/// Looks from `first` to the newest packet for the oldest ACK that can go. The careful filter leaves one
/// redundant ACK, as Linux does, so it drops only when it has found two.
Packet* search(Packet& first, const Packet& newest, AckFilterMode mode) {
    const Feedback feedback{TcpHeader{newest}};
    Packet* candidate = nullptr;
    for (Packet* packet = &first; packet != &newest; packet = &wire::PacketList::after(*packet)) {
        if (!same_connection(*packet, newest)) continue;
        // The sender must see each change of these flags.
        if (candidate != nullptr && congestion_flags(*packet) != congestion_flags(*candidate))
            candidate = nullptr;
        if (!feedback.supersedes(*packet)) continue;
        if (candidate != nullptr) return candidate;
        candidate = packet;
    }
    const bool drop_the_last = mode == AckFilterMode::aggressive && candidate != nullptr &&
                               &wire::PacketList::after(*candidate) == &newest &&
                               congestion_flags(*candidate) == congestion_flags(newest);
    return drop_the_last ? candidate : nullptr;
}

}  // namespace

[[gnu::noinline]] Packet* find_redundant_ack(FlowQueue& queue, AckFilterMode mode) {
    const Packet& newest = queue.packets.back();
    Packet* first = queue.may_hold_acks ? oldest_ack(queue.packets) : nullptr;
    queue.may_hold_acks = first != nullptr || newest.kind == wire::Kind::pure_ack;
    const unsigned flags = TcpHeader{newest}.flags() & (wire::tcp_flag::ack | wire::tcp_flag::syn);
    if (first == nullptr || flags != wire::tcp_flag::ack) return nullptr;
    return search(*first, newest, mode);
}

}  // namespace cakewire::queue::cake
