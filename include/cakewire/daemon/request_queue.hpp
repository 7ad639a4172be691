// Runs requests one at a time, with their clients taking turns, and rests after each step for as long as the
// step took. So however many are sent, they take the memory of one and at most half of the control thread,
// and a client waits for at most one request of each other client.
#pragma once

#include <list>

#include "cakewire/control/http.hpp"

namespace cakewire::daemon {

class RequestQueue {
public:
    using Start = std::function<os::Later<control::Response>()>;

    explicit RequestQueue(std::function<Instant()> clock) : clock_{std::move(clock)} {}

    /// A request whose Later is destroyed before its turn is never started. One that has started is finished.
    [[nodiscard]] os::Later<control::Response> add(const std::string& client, Start start);
    /// For a queue whose requests are all alike: each that comes while one is under way gets that one's
    /// response.
    [[nodiscard]] os::Later<control::Response> share(Start start);

    /// Polling a Later does this too. Call it now and then, for a request whose client has gone.
    void advance();

private:
    struct Job {
        std::string client;
        Start start;
        std::uint64_t round = 0;
        std::optional<os::Later<control::Response>> work{};
        std::optional<control::Response> response{};
        std::exception_ptr failure{};
    };

    [[nodiscard]] os::Later<control::Response> response_of(std::shared_ptr<Job> job);
    void drop_abandoned();

    std::function<Instant()> clock_;
    std::list<std::shared_ptr<Job>> waiting_;  ///< in the order of their rounds
    std::shared_ptr<Job> running_;
    std::uint64_t round_ = 0;
    Instant next_step_;
};

}  // namespace cakewire::daemon
