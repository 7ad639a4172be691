#include "tcp.hpp"

namespace cakewire::sim {
namespace {

constexpr Duration delayed_ack = 40ms;
constexpr Duration shortest_timeout = 200ms;
constexpr Duration between_timeout_checks = 50ms;
/// A stream sends this many at once, to fill the player's buffer.
constexpr std::size_t segments_to_start_playing = 10;

std::uint32_t sequence_of(std::uint32_t segment) { return 1 + segment * TcpConnection::payload_bytes; }

testing::Frame frame_of(const TcpSettings& settings, unsigned port) {
    constexpr unsigned wireguard_port = 51820;
    testing::Frame going_up = testing::tcp().port(port);
    if (settings.wrapping == Wrapping::quic)
        going_up = testing::udp().port(port).to_port(443).payload({0x40});
    if (settings.wrapping == Wrapping::wireguard)
        going_up = testing::udp().port(wireguard_port).to_port(wireguard_port).payload({4});
    constexpr unsigned wrapped_ack_bytes = 80;
    if (settings.wrapping != Wrapping::none) going_up = going_up.size(wrapped_ack_bytes);
    going_up = going_up.from(settings.lan_host).to(settings.wan_host).hops(settings.hop_limit);
    return settings.direction == Direction::up ? going_up : going_up.reversed();
}

}  // namespace

TcpConnection::TcpConnection(Network& network, const TcpSettings& settings, unsigned port)
    : network_{network},
      settings_{settings},
      flow_{frame_of(settings, port).options(testing::timestamp_option(0))},
      data_frame_(flow_.size(wire::standard_mtu)),
      ack_frame_(flow_.reversed()),
      control_{CongestionControl::make(settings.congestion)} {
    network.events().after(settings.start, [this] {
        send_what_is_allowed();
        watch_for_timeout();
    });
}

std::uint32_t TcpConnection::timestamp() const {
    return static_cast<std::uint32_t>(network_.now().time_since_epoch() / 1ms);
}

testing::Bytes TcpConnection::stamped(testing::Bytes frame, std::uint32_t field, std::uint32_t number,
                                      std::uint32_t echo) const {
    constexpr std::size_t header = wire::ethernet_header_bytes + 20;
    constexpr std::size_t timestamps = header + 24;
    if (settings_.wrapping != Wrapping::none) return frame;
    wire::store32(&frame[header + field], number);
    wire::store32(&frame[timestamps], timestamp());
    wire::store32(&frame[timestamps + 4], echo);
    return frame;
}

void TcpConnection::send_what_is_allowed() {
    while (static_cast<double>(transmissions_.size() - first_in_flight_ + 1) <= control_->window()) {
        if (awaits_pacing_ || (lost_.empty() && next_segment_ == settings_.segments)) return;
        if (network_.now() < next_paced_) {
            awaits_pacing_ = true;
            network_.events().at(next_paced_, [this] {
                awaits_pacing_ = false;
                send_what_is_allowed();
            });
            return;
        }
        if (lost_.empty()) {
            transmit(next_segment_);
            ++next_segment_;
        } else {
            transmit(lost_.front());
            lost_.pop_front();
        }
    }
}

void TcpConnection::transmit(std::uint32_t segment) {
    const std::size_t number = transmissions_.size();
    if (number == first_in_flight_) last_progress_ = network_.now();
    transmissions_.push_back({segment, network_.now(), delivered_, last_progress_});
    const Duration least_gap = number < segments_to_start_playing ? 0ns : settings_.between_segments;
    next_paced_ = network_.now() + std::max(control_->pacing_gap(), least_gap);
    network_.send(settings_.direction,
                  {stamped(data_frame_, wire::tcp::sequence, sequence_of(segment), senders_echo_),
                   [this, number, sent = timestamp()] { on_segment(number, sent); },
                   settings_.goes_round_box[settings_.direction]});
}

void TcpConnection::on_ack(std::size_t answered, std::uint32_t its_timestamp) {
    senders_echo_ = its_timestamp;
    if (answered < first_in_flight_) return;
    unsigned arrived = 0;
    for (; first_in_flight_ <= answered; ++first_in_flight_) {
        if (transmissions_[first_in_flight_].has_arrived) {
            ++arrived;
            continue;
        }
        lost_.push_back(transmissions_[first_in_flight_].segment);
        if (first_in_flight_ < recovery_end_) continue;
        recovery_end_ = transmissions_.size();
        control_->on_loss();
    }
    const Instant now = network_.now();
    const Transmission& newest = transmissions_[answered];
    const Duration round_trip = now - newest.sent;
    delivered_ += arrived;
    last_progress_ = now;
    timeouts_in_a_row_ = 0;
    least_round_trip_ = std::min(least_round_trip_, round_trip);
    smoothed_round_trip_ += (round_trip - smoothed_round_trip_) / 8;
    control_->on_ack({.now = now,
                      .segments = arrived,
                      .round_trip = round_trip,
                      .least_round_trip = least_round_trip_,
                      .segments_per_second = static_cast<double>(delivered_ - newest.delivered_before) /
                                             to_seconds(now - newest.delivered_at),
                      .in_recovery = answered < recovery_end_});
    send_what_is_allowed();
}

void TcpConnection::watch_for_timeout() {
    if (has_finished()) return;
    network_.events().after(between_timeout_checks, [this] {
        check_timeout();
        watch_for_timeout();
    });
}

void TcpConnection::check_timeout() {
    constexpr unsigned most_doublings = 6;
    const Duration timeout =
        (shortest_timeout + 2 * smoothed_round_trip_) * (1 << std::min(timeouts_in_a_row_, most_doublings));
    if (first_in_flight_ == transmissions_.size() || network_.now() - last_progress_ < timeout) return;
    for (; first_in_flight_ < transmissions_.size(); ++first_in_flight_)
        lost_.push_back(transmissions_[first_in_flight_].segment);
    recovery_end_ = transmissions_.size();
    ++timeouts_in_a_row_;
    control_->on_timeout();
    send_what_is_allowed();
}

void TcpConnection::on_segment(std::size_t transmission, std::uint32_t its_timestamp) {
    transmissions_[transmission].has_arrived = true;
    latest_transmission_ = transmission;
    const std::uint32_t segment = transmissions_[transmission].segment;
    const bool is_in_order = segment == next_expected_ && out_of_order_.empty();
    // RFC 7323, 4.3: an ACK echoes the first segment that it acknowledges.
    if (unacknowledged_ == 0 && segment <= next_expected_) receivers_echo_ = its_timestamp;
    if (segment >= next_expected_) out_of_order_.insert(segment);
    while (out_of_order_.contains(next_expected_)) {
        out_of_order_.erase(next_expected_);
        ++next_expected_;
        last_received_ = network_.now();
    }
    ++unacknowledged_;
    if (!is_in_order || unacknowledged_ == 2) {
        send_ack();
        return;
    }
    network_.events().after(delayed_ack, [this, acks_before = acks_sent_] {
        if (acks_sent_ == acks_before) send_ack();
    });
}

void TcpConnection::send_ack() {
    unacknowledged_ = 0;
    ++acks_sent_;
    testing::Bytes frame = ack_frame_;
    if (!out_of_order_.empty()) {
        const std::uint32_t last = *out_of_order_.rbegin();
        std::uint32_t first = last;
        while (out_of_order_.contains(first - 1)) --first;
        frame = flow_.reversed().options(testing::operator+(
            testing::timestamp_option(0), testing::sack_option(sequence_of(first), sequence_of(last + 1))));
    }
    network_.send(
        reverse_of(settings_.direction),
        {stamped(std::move(frame), wire::tcp::acknowledgement, sequence_of(next_expected_), receivers_echo_),
         [this, answered = latest_transmission_, sent = timestamp()] { on_ack(answered, sent); },
         settings_.goes_round_box[reverse_of(settings_.direction)]});
}

}  // namespace cakewire::sim
