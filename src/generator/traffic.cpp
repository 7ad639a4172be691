#include "cakewire/generator/traffic.hpp"

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::generator {
namespace {

constexpr std::uint32_t fcs_bytes = 4;
/// Many hosts, so that host fairness has work to do. The hosts differ in the bytes after their network's.
constexpr std::uint32_t hosts_on_each_side = 250;
constexpr std::uint32_t network_bytes = 2;
constexpr std::uint32_t first_port = 1024;

constexpr auto header_template = std::to_array<std::uint8_t>({
    2,    0, 0, 0, 0, 2, 2,    0, 0,  0,  0, 1, 0x08, 0x00,                       // Ethernet
    0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 17, 0, 0, 198,  18,   0, 0, 198, 19, 0, 0,  // IPv4
    0,    0, 0, 9, 0, 0, 0,    0,                                                 // UDP, to the discard port
});

/// The payload of each test frame, which just fits the smallest one.
struct [[gnu::packed]] Stamp {
    std::uint16_t run;
    std::uint32_t flow;
    std::uint32_t round;
    std::int64_t sent_ns;
};

}  // namespace

Traffic::Traffic(Pattern pattern, std::uint16_t run)
    : pattern_{std::move(pattern)}, run_{run}, expected_rounds_(pattern_.flows) {}

std::size_t Traffic::write_next(std::span<std::uint8_t> frame, Instant now) {
    const std::uint32_t length = pattern_.frame_sizes[next_size_] - fcs_bytes;
    std::uint8_t* ip = frame.data() + wire::ethernet_header_bytes;
    std::ranges::copy(header_template, frame.begin());
    std::uint8_t* udp = ip + wire::ipv4_header_bytes;
    wire::store16(ip + wire::ipv4::total_length, length - wire::ethernet_header_bytes);
    wire::store16(ip + wire::ipv4::source + network_bytes, 1 + next_flow_ % hosts_on_each_side);
    wire::store16(ip + wire::ipv4::destination + network_bytes, 1 + next_flow_ / 4 % hosts_on_each_side);
    wire::store16(udp + wire::ports::source, first_port + next_flow_ / hosts_on_each_side);
    wire::store16(udp + wire::udp::length, length - wire::ethernet_header_bytes - wire::ipv4_header_bytes);
    wire::set_ipv4_checksum(ip);
    const Stamp stamp{run_, next_flow_, round_, now.time_since_epoch().count()};
    std::memcpy(&frame[header_template.size()], &stamp, sizeof stamp);

    ++next_size_;
    if (next_size_ == pattern_.frame_sizes.size()) next_size_ = 0;
    ++next_flow_;
    if (next_flow_ == pattern_.flows) {
        next_flow_ = 0;
        ++round_;
    }
    ++counters_.sent;
    counters_.sent_line_bytes += length + ethernet_line_overhead_bytes;
    return length;
}

void Traffic::note_arrival(std::span<const std::uint8_t> frame, Instant now) {
    if (frame.size() < header_template.size() + sizeof(Stamp)) return;
    const auto stamp = wire::load_raw<Stamp>(&frame[header_template.size()]);
    const bool ours =
        std::equal(frame.begin(), frame.begin() + wire::ethernet_header_bytes, header_template.begin());
    if (!ours || stamp.run != run_ || stamp.flow >= pattern_.flows) return;
    ++counters_.received;
    counters_.latency.add(now - Instant{Duration{+stamp.sent_ns}});
    std::uint32_t& expected = expected_rounds_[stamp.flow];
    if (static_cast<std::int32_t>(stamp.round - expected) < 0) {
        ++counters_.reordered;
    } else {
        expected = stamp.round + 1;
    }
}

}  // namespace cakewire::generator
