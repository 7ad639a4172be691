#include "connection.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace cakewire::control {
namespace {

/// Closes the quietest connection of the client whose connections cost the most, and takes it off the list.
template <typename Cost>
void close_one_of(std::vector<std::shared_ptr<Connection>>& connections, Cost cost) {
    std::map<std::string, std::size_t> totals;
    for (const auto& connection : connections) totals[connection->client] += cost(*connection);
    const auto chosen = std::ranges::max_element(connections, {}, [&](const auto& connection) {
        return std::pair{totals[connection->client], -connection->last_active.time_since_epoch()};
    });
    (*chosen)->close();
    connections.erase(chosen);
}

}  // namespace

void ConnectionPool::add(const std::shared_ptr<Connection>& connection) {
    const auto one_each = [](const Connection& /*any*/) { return 1U; };
    Connections all = open_connections();
    Connections own = all;
    std::erase_if(own, [&](const auto& other) { return other->client != connection->client; });
    if (own.size() >= limits_.connections_of_one_client) {
        close_one_of(own, one_each);
    } else if (all.size() >= limits_.connections) {
        close_one_of(all, one_each);
    }
    connections_.push_back(connection);
    connection->proceed();
}

void ConnectionPool::limit_memory() {
    // Short messages are bounded by the number of connections, and closing one would free next to nothing.
    constexpr std::size_t short_message_bytes = 1U << 16U;
    Connections holders = open_connections();
    std::erase_if(holders, [](const std::shared_ptr<Connection>& one) {
        return one->buffered().size() <= short_message_bytes;
    });
    for (;;) {
        std::set<const char*> counted;
        std::size_t total = 0;
        std::size_t longest = 0;
        for (const auto& holder : holders) {
            const std::string_view message = holder->buffered();
            if (counted.insert(message.data()).second) total += message.size();
            longest = std::max(longest, message.size());
        }
        if (total <= limits_.buffered_bytes + 2 * longest) return;
        close_one_of(holders, [](const Connection& holder) { return holder.buffered().size(); });
    }
}

ConnectionPool::Connections ConnectionPool::open_connections() {
    std::erase_if(connections_, [](const auto& weak) { return weak.expired() || !weak.lock()->is_open(); });
    return {connections_.begin(), connections_.end()};
}

}  // namespace cakewire::control
