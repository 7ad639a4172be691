// The MTU that a wire needs, in order to carry a full packet under any of the usual link headers.
#pragma once

#include "cakewire/wire/headers.hpp"

namespace cakewire::wire {

/// Room for two VLAN tags and RFC 4638's PPPoE on a full packet.
inline constexpr std::uint32_t baby_jumbo_mtu = 1516;

/// Whether the MTU is above the standard one only to make room for headers, so that IP still keeps to 1500
/// bytes.
constexpr bool is_baby_jumbo(std::uint32_t mtu) { return mtu > standard_mtu && mtu <= baby_jumbo_mtu; }

}  // namespace cakewire::wire
