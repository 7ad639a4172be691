#include "cakewire/daemon/sessions.hpp"

#include "cakewire/base/allowance.hpp"

namespace cakewire::daemon {
namespace {

constexpr Allowance tries_of_one{.burst = 5, .interval = 1min};
constexpr Allowance tries_of_all{.burst = 30, .interval = 6s};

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

Duration TryLimit::wait_for(const wire::Address& client, Instant now) const {
    const auto own = paid_until_.find(client);
    return std::max(own == paid_until_.end() ? 0ns : tries_of_one.wait(own->second, now),
                    tries_of_all.wait(all_paid_until_, now));
}

void TryLimit::count_failure(const wire::Address& client, Instant now) {
    std::erase_if(paid_until_, [&](const auto& one) { return one.second <= now; });
    tries_of_one.spend(paid_until_[client], now);
    tries_of_all.spend(all_paid_until_, now);
}

}  // namespace cakewire::daemon
