// With br_netfilter, which Docker loads, the host's firewall also filters the IP that crosses a bridge.
// A bypass is exempt, unless it could not have its tc filters, or br_netfilter is set to look inside tags or
// PPPoE.
#pragma once

#include <string>
#include <string_view>

namespace cakewire::os {

enum class BridgeFiltering {
    none,
    possible,  ///< there is a forward chain, whose rules we do not read
    drops,     ///< there is a forward chain whose policy is to drop
};

/// What the firewall does to the bypasses that exist, or would do to a new one.
BridgeFiltering bridge_filtering();

/// What `filtering` means for the bypass, in a sentence. `filtering` must not be `none`.
std::string_view finding_on(BridgeFiltering filtering);
/// The finding and its remedy.
std::string warning_on(BridgeFiltering filtering);

inline constexpr std::string_view bridge_filtering_remedy =
    "sysctl -w net.bridge.bridge-nf-call-iptables=0 net.bridge.bridge-nf-call-ip6tables=0";

}  // namespace cakewire::os
