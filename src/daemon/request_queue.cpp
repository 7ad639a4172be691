#include "cakewire/daemon/request_queue.hpp"

#include <algorithm>

namespace cakewire::daemon {

os::Later<control::Response> RequestQueue::add(const std::string& client, Start start) {
    drop_abandoned();
    std::uint64_t round = running_ && running_->client == client ? round_ + 1 : round_;
    for (const auto& other : waiting_) {
        if (other->client == client) round = other->round + 1;
    }
    const auto job = std::make_shared<Job>(Job{client, std::move(start), round});
    waiting_.insert(std::ranges::find_if(waiting_, [&](const auto& other) { return other->round > round; }),
                    job);
    return response_of(job);
}

os::Later<control::Response> RequestQueue::share(Start start) {
    if (running_) return response_of(running_);
    return waiting_.empty() ? add("", std::move(start)) : response_of(waiting_.front());
}

void RequestQueue::advance() {
    // Every client that waits calls this. If each call made a step, other clients would wait for them all.
    const Instant began = clock_();
    if (began < next_step_) return;
    drop_abandoned();
    if (!running_) {
        if (waiting_.empty()) return;
        running_ = waiting_.front();
        waiting_.pop_front();
        round_ = running_->round;
    }
    Job& job = *running_;
    try {
        if (!job.work) job.work = job.start();
        job.response = job.work->poll();
    } catch (const std::exception&) {
        job.failure = std::current_exception();
    }
    if (job.response || job.failure) {
        job.work.reset();
        running_.reset();
    }
    const Instant ended = clock_();
    next_step_ = ended + (ended - began);
}

os::Later<control::Response> RequestQueue::response_of(std::shared_ptr<Job> job) {
    return os::Later<control::Response>::in_steps([this, job = std::move(job)] {
        if (!job->response && !job->failure) advance();
        if (job->failure) std::rethrow_exception(job->failure);
        return job->response;
    });
}

void RequestQueue::drop_abandoned() {
    std::erase_if(waiting_, [](const auto& job) { return job.use_count() == 1; });
}

}  // namespace cakewire::daemon
