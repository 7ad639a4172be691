#include "cakewire/control/request_limit.hpp"

#include "cakewire/base/allowance.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::control {
namespace {

template <typename Key>
Instant& entry_among_live(std::map<Key, Instant>& ends, const Key& key, Instant now) {
    if (!ends.contains(key)) std::erase_if(ends, [&](const auto& entry) { return entry.second <= now; });
    return ends[key];
}

}  // namespace

std::string client_at(const wire::Address& address, std::optional<wire::Mac> neighbour) {
    if (address.is_ipv4()) return address.to_string();
    const std::string network = wire::Prefix::parse(address.to_string() + "/64").value().to_string();
    return neighbour ? network + " " + neighbour->to_string() : network;
}

std::string RequestLimit::client_of(const Request& request, Instant now) const {
    std::vector<std::string_view> fields = text::split(request.cookie, ';');
    fields.emplace_back(request.authorization);
    for (const std::string_view field : fields) {
        const std::string_view value = field.substr(field.find_last_of("= ") + 1);
        const auto known = known_until_.find(std::hash<std::string_view>{}(value));
        if (known != known_until_.end() && now < known->second)
            return "credential " + std::to_string(known->first);
    }
    return request.client;
}

void RequestLimit::note_credential(std::string_view credential, Instant now) {
    constexpr Duration remembered_for = 12h;
    if (credential.empty()) return;
    entry_among_live(known_until_, std::hash<std::string_view>{}(credential), now) = now + remembered_for;
}

bool RequestLimit::admit(const Request& request, Instant now) {
    constexpr Allowance request_rate{.burst = 200, .interval = 10ms};
    // Signing in is how the owner leaves a client whose rate others have used up, so it is counted apart.
    const std::string account = client_of(request, now) + (request.path == "/sign-in" ? " signing in" : "");
    return request_rate.try_to_spend(entry_among_live(paid_until_, account, now), now);
}

}  // namespace cakewire::control
