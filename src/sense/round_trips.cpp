#include "cakewire/sense/round_trips.hpp"

#include "cakewire/base/aging_table.hpp"
#include "far_end.hpp"

namespace cakewire::sense {

struct Conversation {
    /// An end that does not spin may set the bit at random (RFC 9000, 17.4), and then turns it out of turn.
    bool trusts_spin(const Sighting& sighting, const FarEnd& sender) {
        if (sender.turns_spin(sighting))
            spin_trust = std::clamp(spin_trust + (sender.owes_spin() ? 1 : -8), -32, 16);
        return spin_trust >= 0;
    }

    PerDirection<FarEnd> beyond{};
    int spin_trust = 4;
};

struct RoundTripMeter::Flows : AgingTable<wire::FlowKey, Conversation> {
    using AgingTable::AgingTable;
};

namespace {

/// A short header has one fixed bit, so on other ports only a handshake shows that a flow is QUIC.
bool may_start_conversation(const Sighting& sighting) {
    constexpr std::uint16_t https = 443;
    return sighting.kind != Sighting::Kind::quic_spin || sighting.flow.source_port == https ||
           sighting.flow.destination_port == https;
}

bool is_opening_syn(const Sighting& sighting) {
    return (sighting.flags & (wire::tcp_flag::syn | wire::tcp_flag::ack)) == wire::tcp_flag::syn;
}

std::optional<std::uint32_t> clock_offset_us(const Sighting& sighting) {
    if (!sighting.timestamps) return std::nullopt;
    return static_cast<std::uint32_t>(to_microseconds(sighting.arrived.time_since_epoch())) -
           sighting.timestamps->value * 1000;
}

}  // namespace

RoundTripMeter::RoundTripMeter(std::uint64_t seed)
    : flows_{std::make_unique<Flows>(most_flows, 2min, seed)} {}
RoundTripMeter::~RoundTripMeter() = default;

std::optional<RoundTrip> RoundTripMeter::see(const Sighting& sighting, Direction going) {
    const wire::FlowKey flow = sighting.flow.as_going_up(going);
    Conversation* conversation = may_start_conversation(sighting)
                                     ? &flows_->find_or_insert(flow, sighting.gone)
                                     : flows_->find(flow, sighting.gone);
    if (conversation == nullptr) return std::nullopt;
    FarEnd& receiver = conversation->beyond[going];
    FarEnd& sender = conversation->beyond[reverse_of(going)];
    if (is_opening_syn(sighting) && receiver.is_new_connection(sighting)) *conversation = {};

    const bool trusted = conversation->trusts_spin(sighting, sender);
    const std::optional<Duration> time = sender.note_heard(sighting);
    if (sighting.sent) receiver.note_sent(sighting);
    if (!time || !trusted) return std::nullopt;
    return RoundTrip{flow,  reverse_of(going),   sighting.arrived,
                     *time, receiver.estimate(), clock_offset_us(sighting)};
}

PerDirection<std::optional<Duration>> RoundTripMeter::latest(const wire::FlowKey& flow, Instant now) const {
    const Conversation* conversation = flows_->peek(flow, now);
    if (conversation == nullptr || conversation->spin_trust < 0) return {};
    return {conversation->beyond.up.estimate(), conversation->beyond.down.estimate()};
}

}  // namespace cakewire::sense
