#include "channel.hpp"

#include <netinet/tcp.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::probe {
namespace {

/// A Sample as it is sent, little-endian.
struct WireSample {
    std::int64_t sent_ns;
    std::int64_t arrived_ns;
    std::uint32_t number;
    std::uint16_t sparse;
    std::uint16_t marked;
};

std::int64_t number_in(const Json& json, const char* key, std::int64_t lowest, std::int64_t highest) {
    return with_context(
        key, [&] { return config::parse_integer(json.value(key, Json{}).dump(), lowest, highest); });
}

/// An AQM goes on dropping after a stream has overloaded it. With timeouts that double from the first, a few
/// losses in a row would outlast the other end's timeout.
void retransmit_promptly(const os::Descriptor& socket) {
    set_option(socket, IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS, 1);
    // That option waits for the first slow start to end, and under BBR no loss ends it. Anyone may use Reno.
    constexpr std::string_view reno = "reno";
    ::setsockopt(socket.get(), IPPROTO_TCP, TCP_CONGESTION, reno.data(), reno.size());
}

}  // namespace

Channel::Channel(os::Descriptor socket) : socket_{std::move(socket)} {
    set_option(socket_, IPPROTO_TCP, TCP_NODELAY, 1);
    retransmit_promptly(socket_);
    set_timeout(socket_, 1s);
}

void Channel::write(std::string_view bytes) {
    const Instant deadline = os::now() + 30s;
    while (!bytes.empty()) {
        const ssize_t size = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
        if ((size < 0 && errno != EAGAIN) || os::now() > deadline)
            throw std::runtime_error{"the other end has gone"};
        bytes.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
    }
}

void Channel::read(std::span<char> bytes, Instant deadline) {
    while (!bytes.empty()) {
        const ssize_t size = ::recv(socket_.get(), bytes.data(), bytes.size(), 0);
        if (size == 0 || (size < 0 && errno != EAGAIN)) throw std::runtime_error{"the other end has gone"};
        if (os::now() > deadline) throw std::runtime_error{"the other end does not answer"};
        bytes = bytes.subspan(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
    }
}

void Channel::send(const Json& message) { write(config::dump_json(message) + "\n"); }

// Reads a byte at a time, so that nothing waits in a buffer of ours where poll() cannot see it.
Json Channel::receive(Duration timeout) {
    constexpr std::size_t longest_line = 1024;
    const Instant deadline = os::now() + timeout;
    std::string line;
    while (!line.ends_with('\n') && line.size() < longest_line) {
        char letter = 0;
        read({&letter, 1}, deadline);
        line += letter;
    }
    Json message = Json::parse(line, nullptr, /*allow_exceptions=*/false);
    if (!message.is_object()) throw std::runtime_error{"the other end does not speak the probe's protocol"};
    if (message.contains("error"))
        throw std::runtime_error{"the other end says " + config::dump_json(message["error"])};
    return message;
}

void Channel::send_samples(const std::vector<Sample>& samples) {
    std::vector<WireSample> block;
    block.reserve(samples.size());
    for (const Sample& sample : samples) {
        block.push_back({sample.sent.time_since_epoch().count(), sample.arrived.time_since_epoch().count(),
                         sample.number, sample.sparse, sample.marked});
    }
    send({{"samples", block.size()}});
    write({reinterpret_cast<const char*>(block.data()), block.size() * sizeof(WireSample)});
}

std::vector<Sample> Channel::receive_samples() {
    std::vector<WireSample> block(
        static_cast<std::size_t>(number_in(receive(), "samples", 0, 2 * most_packets_in_stream)));
    read({reinterpret_cast<char*>(block.data()), block.size() * sizeof(WireSample)}, os::now() + 30s);
    std::vector<Sample> samples;
    samples.reserve(block.size());
    for (const WireSample& sample : block) {
        samples.push_back({instant_from(sample.sent_ns), instant_from(sample.arrived_ns), sample.number,
                           sample.sparse != 0, sample.marked != 0});
    }
    return samples;
}

Json to_json(const StreamPlan& plan) {
    return {{"packet_bytes", plan.packet_bytes}, {"count", plan.count},
            {"gap_ns", plan.gap.count()},        {"patience_ns", plan.quiet_time.count()},
            {"ecn", plan.ecn_capable},           {"sparse", plan.with_sparse}};
}

StreamPlan plan_from(const Json& json) {
    const StreamPlan plan{
        .packet_bytes = static_cast<std::uint32_t>(
            number_in(json, "packet_bytes", small_packet_bytes, full_packet_bytes)),
        .count = static_cast<std::uint32_t>(number_in(json, "count", 1, most_packets_in_stream)),
        .gap = Duration{number_in(json, "gap_ns", 0, Duration{6s}.count())},
        .quiet_time = Duration{number_in(json, "patience_ns", 0, Duration{2s}.count())},
        .ecn_capable = json.value("ecn", false),
        .with_sparse = json.value("sparse", false)};
    if (plan.length() > 6s) throw UsageError{"a stream may last 6 s at most"};
    return plan;
}

}  // namespace cakewire::probe
