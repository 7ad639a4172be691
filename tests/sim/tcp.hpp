// Both ends of one TCP connection that sends one way.
//
// The frames are real, with sequence numbers, timestamps, delayed ACKs and SACK, so the ACK filter and the
// round trip meter have what they need. Loss recovery is ideal: an ACK tells the sender the fate of every
// segment that was sent before the one that it answers. There is no handshake, no ECN and no receive window.
#pragma once

#include <deque>
#include <set>

#include "congestion.hpp"
#include "network.hpp"

namespace cakewire::sim {

/// What the box sees of a connection.
enum class Wrapping : std::uint8_t {
    none,
    quic,       ///< a UDP flow of its own, whose spin bit stands still
    wireguard,  ///< one UDP flow for all connections
};

struct TcpSettings {
    Direction direction = Direction::up;  ///< of the data
    Congestion congestion = Congestion::cubic;
    unsigned lan_host = 1;
    unsigned wan_host = 1;
    Duration start{};  ///< from now
    std::uint32_t segments = UINT32_MAX;
    Wrapping wrapping = Wrapping::none;
    unsigned hop_limit = 64;  ///< of the LAN host's packets, as they reach the box
    PerDirection<bool> goes_round_box{};
    Duration between_segments{};  ///< at the least, as when a stream is sent no faster than it plays
};

class TcpConnection {
public:
    static constexpr std::uint32_t payload_bytes = 1448;

    TcpConnection(Network& network, const TcpSettings& settings, unsigned port);
    TcpConnection(const TcpConnection&) = delete;
    TcpConnection& operator=(const TcpConnection&) = delete;
    ~TcpConnection() = default;

    /// In order, at the receiver.
    [[nodiscard]] std::uint64_t received_bytes() const {
        return std::uint64_t{next_expected_} * payload_bytes;
    }
    [[nodiscard]] Instant last_received() const { return last_received_; }

private:
    struct Transmission {
        std::uint32_t segment;
        Instant sent;
        std::uint64_t delivered_before;  ///< how many segments the sender then knew to have arrived
        Instant delivered_at;            ///< and since when it knew that
        bool has_arrived = false;
    };

    [[nodiscard]] std::uint32_t timestamp() const;
    /// A copy of `frame`, with this number in one field of its TCP header, and with its timestamps.
    [[nodiscard]] testing::Bytes stamped(testing::Bytes frame, std::uint32_t field, std::uint32_t number,
                                         std::uint32_t echo) const;
    [[nodiscard]] bool has_finished() const {
        return next_expected_ == settings_.segments && first_in_flight_ == transmissions_.size();
    }

    // The sender.
    void send_what_is_allowed();
    void transmit(std::uint32_t segment);
    void on_ack(std::size_t answered, std::uint32_t its_timestamp);
    void watch_for_timeout();
    void check_timeout();

    // The receiver.
    void on_segment(std::size_t transmission, std::uint32_t its_timestamp);
    void send_ack();

    Network& network_;
    TcpSettings settings_;
    testing::Frame flow_;
    // Building each frame afresh would take most of the simulator's time.
    testing::Bytes data_frame_;
    testing::Bytes ack_frame_;
    std::unique_ptr<CongestionControl> control_;

    std::vector<Transmission> transmissions_;
    std::size_t first_in_flight_ = 0;  ///< the fate of all transmissions before this one is known
    std::size_t recovery_end_ = 0;     ///< losses before this transmission belong to one congestion event
    std::deque<std::uint32_t> lost_;
    std::uint32_t next_segment_ = 0;
    std::uint64_t delivered_ = 0;
    Instant last_progress_;
    Instant next_paced_;
    bool awaits_pacing_ = false;
    Duration least_round_trip_ = Duration::max();
    Duration smoothed_round_trip_ = 300ms;
    unsigned timeouts_in_a_row_ = 0;
    std::uint32_t senders_echo_ = 0;

    std::uint32_t next_expected_ = 0;
    std::set<std::uint32_t> out_of_order_;
    std::size_t latest_transmission_ = 0;
    unsigned unacknowledged_ = 0;
    std::uint64_t acks_sent_ = 0;
    std::uint32_t receivers_echo_ = 0;
    Instant last_received_;
};

}  // namespace cakewire::sim
