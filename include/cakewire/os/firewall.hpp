// With br_netfilter, which Docker loads, the host's firewall also filters the IP that crosses a bridge.
#pragma once

#include <string>
#include <string_view>

namespace cakewire::os {

enum class BridgeFiltering {
    none,
    possible,  ///< there is a forward chain, whose rules we do not read
    drops,     ///< there is a forward chain whose policy is to drop
};

BridgeFiltering bridge_filtering();

/// What `filtering` means for the bypass, in a sentence. `filtering` must not be `none`.
std::string_view finding_on(BridgeFiltering filtering);
/// The finding and its remedy.
std::string warning_on(BridgeFiltering filtering);

inline constexpr std::string_view bridge_filtering_remedy =
    "sysctl -w net.bridge.bridge-nf-call-iptables=0 net.bridge.bridge-nf-call-ip6tables=0";

}  // namespace cakewire::os
