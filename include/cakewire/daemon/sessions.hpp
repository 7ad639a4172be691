// Who is signed in to the page, and who must wait before guessing again. Time is an argument.
#pragma once

#include <map>
#include <string>

#include "cakewire/base/units.hpp"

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

/// A client has five tries, and then one a minute. No client's tries are taken from another's.
///
/// Addresses are cheap, so there is also a limit on how many clients may have a wrong try on record. A
/// browser that has signed in before is a client of its own, and is outside that limit.
class TryLimit {
public:
    static constexpr std::size_t most_failing_clients = 64;

    struct Client {
        std::string name;
        bool has_signed_in_before = false;
    };

    /// Zero if the client may try now.
    [[nodiscard]] Duration wait_for(const Client& client, Instant now) const;
    void count_failure(const Client& client, Instant now);

private:
    std::map<std::string, Instant> paid_until_;
};

}  // namespace cakewire::daemon
