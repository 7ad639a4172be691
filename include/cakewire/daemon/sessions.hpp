// Who is signed in to the page, and who must wait before guessing again. Time is an argument.
#pragma once

#include <map>
#include <string>

#include "cakewire/base/units.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::daemon {

class Sessions {
public:
    static constexpr Duration lifetime = 12h;
    static constexpr std::size_t most_sessions = 64;

    /// `key` is a digest of the cookie, so that the time of a search tells nothing of a cookie. Beyond the
    /// most, the oldest session ends.
    void open(const std::string& key, Instant now);
    void close(const std::string& key) { ends_.erase(key); }
    [[nodiscard]] bool is_open(const std::string& key, Instant now) const;

private:
    std::map<std::string, Instant> ends_;
};

/// An address has five tries, and then one a minute. Addresses are cheap, so all together have thirty, and
/// then one every six seconds.
class TryLimit {
public:
    /// Zero if the address may try now.
    [[nodiscard]] Duration wait_for(const wire::Address& client, Instant now) const;
    void count_failure(const wire::Address& client, Instant now);

private:
    std::map<wire::Address, Instant> paid_until_;
    Instant all_paid_until_;
};

}  // namespace cakewire::daemon
