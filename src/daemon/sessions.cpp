#include "cakewire/daemon/sessions.hpp"

#include "cakewire/base/allowance.hpp"

namespace cakewire::daemon {
namespace {

constexpr Allowance tries_of_one{.burst = 5, .interval = 1min};

}  // namespace

void Sessions::open(const std::string& key, Instant now) {
    if (ends_.size() >= most_sessions)
        ends_.erase(std::ranges::min_element(ends_, {}, [](const auto& session) { return session.second; }));
    ends_[key] = now + lifetime;
}

bool Sessions::is_open(const std::string& key, Instant now) const {
    const auto session = ends_.find(key);
    return session != ends_.end() && now < session->second;
}

Duration TryLimit::wait_for(const Client& client, Instant now) const {
    if (const auto own = paid_until_.find(client.name); own != paid_until_.end())
        return tries_of_one.wait(own->second, now);
    if (client.has_signed_in_before || paid_until_.size() < most_failing_clients) return 0ns;
    const auto first_to_lapse =
        std::ranges::min_element(paid_until_, {}, [](const auto& one) { return one.second; });
    return std::max(first_to_lapse->second - now, 0ns);
}

void TryLimit::count_failure(const Client& client, Instant now) {
    std::erase_if(paid_until_, [&](const auto& one) { return one.second <= now; });
    tries_of_one.spend(paid_until_[client.name], now);
}

}  // namespace cakewire::daemon
