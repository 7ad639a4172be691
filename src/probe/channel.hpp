// The TCP control channel: lines of JSON, and blocks of samples. Every wait on it is bounded.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/probe/stream.hpp"
#include "sockets.hpp"

namespace cakewire::probe {

inline constexpr int protocol_version = 1;
inline constexpr std::uint32_t most_packets_in_stream = 600'000;

class Channel {
public:
    explicit Channel(os::Descriptor socket);

    void send(const Json& message);
    /// Throws if the peer has gone, has been silent for `patience`, has sent junk, or reports an error.
    Json receive(Duration patience = 30s);

    void send_samples(const std::vector<Sample>& samples);
    std::vector<Sample> receive_samples();

    [[nodiscard]] const os::Descriptor& socket() const { return socket_; }

private:
    void write(std::string_view bytes);
    void read(std::span<char> bytes, Instant deadline);

    os::Descriptor socket_;
};

Json to_json(const StreamPlan& plan);
/// Throws unless it is within the protocol's bounds.
StreamPlan plan_from(const Json& json);

}  // namespace cakewire::probe
