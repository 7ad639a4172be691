// The simulator's clock: a queue of things that will happen, run in order of time.
#pragma once

#include <functional>
#include <map>

#include "cakewire/base/units.hpp"

namespace cakewire::sim {

class Events {
public:
    using Action = std::function<void()>;

    [[nodiscard]] Instant now() const { return now_; }

    /// Actions for the same time run in the order in which they were scheduled.
    void at(Instant time, Action action) { pending_.emplace(std::max(time, now_), std::move(action)); }
    void after(Duration delay, Action action) { at(now_ + delay, std::move(action)); }

    void every(Duration interval, const Action& action) {
        after(interval, [this, interval, action] {
            action();
            every(interval, action);
        });
    }

    void run_for(Duration length) {
        const Instant end = now_ + length;
        while (!pending_.empty() && pending_.begin()->first <= end) {
            const auto next = pending_.extract(pending_.begin());
            now_ = next.key();
            next.mapped()();
        }
        now_ = end;
    }

private:
    Instant now_{1s};
    std::multimap<Instant, Action> pending_;
};

}  // namespace cakewire::sim
