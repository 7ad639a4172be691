// The TCP control channel: lines of JSON, and blocks of samples. Every wait is bounded.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/probe/stream.hpp"
#include "sockets.hpp"

namespace cakewire::probe {

inline constexpr int protocol_version = 1;

/// Makes an Instant of a peer's timestamp, cut to 62 bits so that no difference of two can overflow.
inline Instant instant_from(std::int64_t nanoseconds) {
    return Instant{Duration{nanoseconds & (INT64_MAX >> 1U)}};
}

class Channel {
public:
    explicit Channel(os::Descriptor socket);

    void send(const Json& message);
    /// Throws if the peer has gone, has been silent for `timeout`, has sent junk, or reports an error.
    Json receive(Duration timeout = 30s);

    void send_samples(const std::vector<Sample>& samples);
    std::vector<Sample> receive_samples();

    [[nodiscard]] const os::Descriptor& socket() const { return socket_; }

private:
    void write(std::string_view bytes);
    void read(std::span<char> bytes, Instant deadline);

    os::Descriptor socket_;
};

Json to_json(const StreamPlan& plan);
/// Throws unless the plan is within the protocol's bounds.
StreamPlan plan_from(const Json& json);

}  // namespace cakewire::probe
