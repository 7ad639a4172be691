// The bytes of a test frame: UDP, with a stamp for its payload. The far hosts are in 198.19.0.0/16 and
// 2001:2::/48, which RFC 2544 and RFC 5180 set aside for this.
#pragma once

#include <span>

#include "cakewire/generator/pattern.hpp"

namespace cakewire::generator {

inline constexpr std::uint32_t fcs_bytes = 4;

/// Just fits the smallest frame of untagged IPv4.
struct [[gnu::packed]] Stamp {
    std::uint16_t run;
    std::uint32_t flow;
    std::uint32_t round;
    std::int64_t sent_ns;
};

class FrameFormat {
public:
    explicit FrameFormat(Pattern pattern);

    [[nodiscard]] const Pattern& pattern() const { return pattern_; }
    /// With the FCS.
    [[nodiscard]] std::uint32_t smallest_size() const;
    /// The least MTU of a port that sends a frame of this size.
    [[nodiscard]] std::uint32_t mtu_for(std::uint32_t size) const;

    /// `frame` is as long as the frame is to be.
    void write(std::span<std::uint8_t> frame, const Stamp& stamp) const;
    /// Returns nothing for a frame of another kind.
    [[nodiscard]] std::optional<Stamp> read(std::span<const std::uint8_t> frame) const;

private:
    [[nodiscard]] Uint128 lan_address(std::uint32_t host) const;
    void write_ipv4(std::span<std::uint8_t> packet, std::uint32_t flow) const;
    void write_ipv6(std::span<std::uint8_t> packet, std::uint32_t flow) const;

    Pattern pattern_;
    std::vector<std::uint8_t> headers_;  ///< what all frames share, up to the stamp
    std::uint32_t ip_offset_ = 0;
    Uint128 first_lan_address_;
};

}  // namespace cakewire::generator
