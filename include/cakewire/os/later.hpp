// A result that is not ready yet. The control thread polls for it between its other work, so whoever waits
// for a long answer holds up nobody else. No other thread ever calls back, so none can outlive what it would
// call.
#pragma once

#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "cakewire/os/background.hpp"

namespace cakewire::os {

inline constexpr Duration between_polls = 2ms;

template <typename Result>
class Later {
public:
    /// Does a few milliseconds of the work at most, and returns the result once there is one.
    using Step = std::function<std::optional<Result>()>;

    // NOLINTNEXTLINE(google-explicit-constructor): a function that has its result at once just returns it.
    Later(Result ready) : ready_(std::in_place, std::move(ready)) {}

    static Later in_steps(Step step) {
        Later later;
        later.step_ = std::move(step);
        return later;
    }

    /// Throws what the work throws. It must not be called again after a result or an exception.
    [[nodiscard]] std::optional<Result> poll() { return step_ ? step_() : std::move(ready_); }

    /// Gives the result to `next`, on the thread that polls. `next` returns a result of its own, or a Later.
    template <typename Next>
    [[nodiscard]] auto then(Next next) && {
        using Second = decltype(os::Later(std::declval<std::invoke_result_t<Next, Result>>()));
        return Second::in_steps(
            [first = std::move(*this), next = std::move(next), second = std::optional<Second>{}]() mutable {
                if (!second) {
                    if (std::optional<Result> result = first.poll()) second.emplace(next(std::move(*result)));
                }
                return second ? second->poll() : std::nullopt;
            });
    }

private:
    Later() = default;

    std::optional<Result> ready_;
    Step step_;
};

template <typename Future>
bool is_ready(const Future& future) {
    return future.wait_for(0s) == std::future_status::ready;
}

/// Runs `work`, which must own all that it uses, on a thread of its own. What it owns is freed there too.
template <typename Work>
auto in_background(Work work) {
    using Result = std::invoke_result_t<Work>;
    const auto task = std::make_shared<std::packaged_task<Result()>>([work = std::move(work)]() mutable {
        Work owned = std::move(work);
        return owned();
    });
    const auto done = std::make_shared<std::future<Result>>(task->get_future());
    start_detached([task] { (*task)(); });
    return Later<Result>::in_steps([done]() -> std::optional<Result> {
        if (!is_ready(*done)) return std::nullopt;
        return done->get();
    });
}

}  // namespace cakewire::os
