// A view of a TCP header whose whole length the parser has checked, and of the options that we understand.
#pragma once

#include <array>
#include <optional>
#include <span>

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

namespace tcp_flag {
inline constexpr unsigned fin = 0x01;
inline constexpr unsigned syn = 0x02;
inline constexpr unsigned rst = 0x04;
inline constexpr unsigned psh = 0x08;
inline constexpr unsigned ack = 0x10;
inline constexpr unsigned ece = 0x40;
inline constexpr unsigned cwr = 0x80;
inline constexpr unsigned accurate_ecn = 0x100;
}  // namespace tcp_flag

/// Compares sequence numbers or timestamps modulo 2^32.
constexpr bool is_after(std::uint32_t later, std::uint32_t earlier) {
    return static_cast<std::int32_t>(later - earlier) > 0;
}

struct TcpTimestamps {
    std::uint32_t value;
    std::uint32_t echo;
};

struct SackRange {
    std::uint32_t start;
    std::uint32_t end;
};

struct TcpOptions {
    std::optional<TcpTimestamps> timestamps;
    std::array<SackRange, 4> sack_ranges{};
    std::size_t sack_count = 0;
    bool has_others = false;  ///< something malformed, or other than padding, timestamps, SACK and MD5

    [[nodiscard]] std::span<const SackRange> sacks() const { return {sack_ranges.data(), sack_count}; }
};

class TcpHeader {
public:
    explicit TcpHeader(const std::uint8_t* bytes) : bytes_{bytes} {}
    explicit TcpHeader(const Packet& packet) : bytes_{packet.transport_header()} {}

    [[nodiscard]] std::uint32_t sequence() const { return load32(bytes_ + tcp::sequence); }
    [[nodiscard]] std::uint32_t acknowledgement() const { return load32(bytes_ + tcp::acknowledgement); }
    [[nodiscard]] std::uint32_t length() const { return (bytes_[tcp::length_and_flags] >> 4U) * 4U; }
    /// Includes the reserved bits, so that a flag from the future is not overlooked.
    [[nodiscard]] unsigned flags() const { return load16(bytes_ + tcp::length_and_flags) & 0x0fffU; }
    [[nodiscard]] TcpOptions options() const;

private:
    const std::uint8_t* bytes_;
};

/// The IP and TCP headers together, of a packet that has_tcp_header().
inline std::uint32_t tcp_ip_header_bytes(const Packet& packet) {
    return packet.transport_offset + TcpHeader{packet}.length() - packet.network_offset;
}

inline std::uint32_t tcp_payload_bytes(const Packet& packet) {
    return packet.network_length() - tcp_ip_header_bytes(packet);
}

}  // namespace cakewire::wire
