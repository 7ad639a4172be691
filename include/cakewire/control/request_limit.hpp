// Who counts as one client of the page, and how often each may ask. Time is an argument.
#pragma once

#include <map>
#include <optional>

#include "cakewire/control/http.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::control {

/// An IPv4 address is one client. An IPv6 host may take any address of its /64, so that /64 is one client.
/// But the hosts of a LAN share theirs, so those on the box's own link are told apart by their `neighbour`
/// MAC.
std::string client_at(const wire::Address& address, std::optional<wire::Mac> neighbour);

class RequestLimit {
public:
    /// Many people may be one client, behind NAT or a proxy. So that none of them can shut the owner out, a
    /// session or token that the daemon has lately accepted is a client of its own.
    [[nodiscard]] std::string client_of(const Request& request, Instant now) const;
    void note_credential(std::string_view credential, Instant now);

    /// Counts the request if it is within its client's rate, and says whether it is.
    [[nodiscard]] bool admit(const Request& request, Instant now);

private:
    std::map<std::string, Instant> paid_until_;
    /// By the credential's hash, so that the time of a search tells nothing of a credential.
    std::map<std::size_t, Instant> known_until_;
};

}  // namespace cakewire::control
