// What a packet costs on the line, in bytes. The shaper, the tins and the deficits all count this.
#pragma once

#include <algorithm>

#include "cakewire/queue/settings.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue {

class Framing {
public:
    Framing() = default;
    explicit Framing(const ShaperSettings& settings)
        : overhead_{settings.overhead_bytes},
          mpu_{static_cast<std::int32_t>(settings.mpu_bytes)},
          cells_{settings.cells},
          uncounted_mask_{settings.raw ? std::uint16_t{0} : std::uint16_t{0xffff}} {}

    /// The length that the overhead is added to.
    [[nodiscard]] std::uint32_t counted_length(const wire::Packet& packet) const {
        return packet.frame_length - (packet.link_bytes & uncounted_mask_);
    }

    [[nodiscard]] std::uint32_t cost_of_length(std::uint32_t counted_length) const {
        const auto bytes =
            static_cast<std::uint32_t>(std::max(static_cast<std::int32_t>(counted_length) + overhead_, mpu_));
        if (cells_ == Cells::none) [[likely]]
            return bytes;
        if (cells_ == Cells::atm) return (bytes + atm_payload_bytes - 1) / atm_payload_bytes * atm_cell_bytes;
        return bytes + (bytes + ptm_payload_bytes - 1) / ptm_payload_bytes;
    }

    [[nodiscard]] std::uint32_t cost(const wire::Packet& packet) const {
        if (packet.segments > 1) [[unlikely]]
            return cost_of_aggregate(packet);
        return cost_of_length(counted_length(packet));
    }

    friend bool operator==(const Framing&, const Framing&) = default;

private:
    static constexpr std::uint32_t atm_cell_bytes = 53;
    static constexpr std::uint32_t atm_payload_bytes = 48;
    static constexpr std::uint32_t ptm_payload_bytes = 64;  ///< after each sync byte

    [[nodiscard]] std::uint32_t cost_of_aggregate(const wire::Packet& packet) const;

    std::int32_t overhead_ = 0;
    std::int32_t mpu_ = 0;
    Cells cells_ = Cells::none;
    std::uint16_t uncounted_mask_ = 0;  ///< of the link's headers, which only `raw` counts
};

}  // namespace cakewire::queue
