// Pings hosts beyond the line, while it is loaded and its traffic gives too few round trips.
//
// The pings cross the box like anyone's, and are timed there with all the rest. So our own queues do not
// count, and a ping that takes another route proves nothing by mistake. The answers are read here only to
// learn how fast each host is willing to give them.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "cakewire/sense/line_sensor.hpp"

namespace cakewire::sense {

/// Sends and receives ICMP echoes. No call waits.
class EchoPort {
public:
    EchoPort() = default;
    EchoPort(const EchoPort&) = delete;
    EchoPort& operator=(const EchoPort&) = delete;
    virtual ~EchoPort() = default;

    struct Sent {
        std::optional<wire::Address> to;  ///< nothing if it was not sent
        std::string error{};              ///< empty too while a name is being looked up
    };
    struct Reply {
        wire::Address from;
        std::uint16_t sequence = 0;
    };

    virtual Sent send(const std::string& host, std::uint16_t sequence) = 0;
    virtual std::vector<Reply> receive() = 0;
};

enum class PingState : std::uint8_t { untried, answering, limited, silent, off_the_line, failing };
inline constexpr auto ping_state_names =
    std::to_array<std::string_view>({"untried", "answering", "limited", "silent", "off_the_line", "failing"});

struct PingStatus {
    std::string host;
    PingState state = PingState::untried;
    std::string error{};  ///< while failing
    std::uint64_t sent = 0;
    std::uint64_t answered = 0;
};

class Pinger {
public:
    explicit Pinger(EchoPort& port) : port_{port} {}

    /// A host that stays keeps its state.
    void configure(const std::vector<std::string>& hosts);
    /// Takes every round trip that the box has timed.
    void add(const RoundTrip& trip);
    /// Call this every few tens of milliseconds. Autorate needs more round trips than the verdict does.
    void step(const LineSensor& sensor, bool for_autorate, Instant now);

    [[nodiscard]] std::vector<PingStatus> statuses() const;

private:
    struct Request {
        std::uint16_t sequence;
        Instant sent;
    };

    struct Host {
        void on_reply(std::uint16_t sequence, Instant now);
        void note_losses(Instant now);
        void slow_down(const Request& lost, Instant now);
        [[nodiscard]] PingState state() const;

        PingStatus status;
        std::optional<wire::Address> address{};
        std::deque<Request> waiting{};  ///< the oldest first
        Duration spacing{};             ///< the least time between requests that the host will put up with
        Instant last_sent{};
        Instant last_slowed{};
        unsigned lost_in_a_row = 0;
        unsigned answers_not_timed = 0;  ///< in a row
    };

    void send_to(Host& host, Instant now);

    EchoPort& port_;
    std::vector<Host> hosts_;
    EventRate own_round_trips_;
    Instant wanted_until_;
    Instant next_request_;
    std::uint16_t sequence_ = 0;
};

}  // namespace cakewire::sense
