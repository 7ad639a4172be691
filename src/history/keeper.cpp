#include "cakewire/history/keeper.hpp"

#include <spdlog/spdlog.h>

#include <condition_variable>
#include <future>
#include <mutex>
#include <thread>

#include "cakewire/os/background.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/privileges.hpp"
#include "safe_archive.hpp"

namespace cakewire::history {

/// Its thread may be stuck in the kernel when the keeper ends, so the two share it.
class Keeper::Worker {
public:
    using Job = std::function<void(SafeArchive&)>;

    explicit Worker(ByteSize size_cap) : status_{.size_cap = size_cap} {}

    void run(SafeArchive& archive) {
        std::unique_lock lock{mutex_};
        for (;;) {
            changed_.wait(lock, [this] { return !jobs_.empty() || is_ending_; });
            if (jobs_.empty()) break;
            const Queued next = std::move(jobs_.front());
            jobs_.pop_front();
            busy_since_ = os::now();
            lock.unlock();
            next.job(archive);
            lock.lock();
            busy_since_.reset();
            waiting_rows_ -= next.rows;
            status_ = archive.status();
        }
    }

    /// Rows that find too many waiting are lost.
    [[nodiscard]] bool has_room_for(std::size_t rows) {
        const std::lock_guard lock{mutex_};
        limit_.allow_for(rows);
        const bool has_room = waiting_rows_ + rows <= limit_.rows();
        has_lost_rows_ = has_lost_rows_ || !has_room;
        return has_room;
    }

    [[nodiscard]] std::size_t waiting_rows() {
        const std::lock_guard lock{mutex_};
        return waiting_rows_;
    }

    void post(Job job, std::size_t rows = 0) {
        const std::lock_guard lock{mutex_};
        waiting_rows_ += rows;
        jobs_.push_back({std::move(job), rows});
        changed_.notify_all();
    }

    void end() {
        const std::lock_guard lock{mutex_};
        is_ending_ = true;
        changed_.notify_all();
    }

    [[nodiscard]] Duration busy_for() {
        const std::lock_guard lock{mutex_};
        return busy_since_ ? os::now() - *busy_since_ : 0ns;
    }

    [[nodiscard]] report::HistoryStatus status() {
        const std::lock_guard lock{mutex_};
        report::HistoryStatus status = status_;
        status.has_gaps = status.has_gaps || has_lost_rows_;
        return status;
    }

private:
    struct Queued {
        Job job;
        std::size_t rows;
    };

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Queued> jobs_;
    RowLimit limit_;
    std::size_t waiting_rows_ = 0;
    std::optional<Instant> busy_since_;
    report::HistoryStatus status_;
    bool has_lost_rows_ = false;
    bool is_ending_ = false;
};

Keeper::Keeper(const std::filesystem::path& folder, const std::filesystem::path& spare_folder,
               ByteSize size_cap, os::Waiter waiter)
    : worker_{std::make_shared<Worker>(size_cap)}, waiter_{std::move(waiter)} {
    const auto work =
        std::make_shared<std::packaged_task<void()>>([worker = worker_, folder, spare_folder, size_cap] {
            os::drop_privileges({.others_files = true});
            SafeArchive archive{folder, size_cap, spare_folder};
            worker->run(archive);
        });
    closed_ = work->get_future();
    os::start_detached([work] { (*work)(); });
}

// By now there are no timers to run meanwhile.
Keeper::~Keeper() {
    worker_->end();
    const bool has_closed = os::Waiter{.clock = waiter_.clock}.wait(closed_, time_to_finish());
    if (!has_closed) spdlog::warn("the history's disk does not answer, so its last minute may be lost");
}

Duration Keeper::time_to_finish() const {
    constexpr Duration for_a_commit = 30s;
    constexpr Duration for_a_row = 200us;
    return for_a_commit + for_a_row * static_cast<std::int64_t>(worker_->waiting_rows());
}

void Keeper::add(Batch batch) {
    if (batch.size() != 0 && worker_->has_room_for(batch.size())) add_past_limit(std::move(batch));
}

void Keeper::add_past_limit(Batch batch) {
    const std::size_t rows = batch.size();
    if (rows == 0) return;
    worker_->post([shared = std::make_shared<Batch>(std::move(batch))](
                      SafeArchive& archive) { archive.add(std::move(*shared)); },
                  rows);
}

void Keeper::commit(WallTime now) {
    worker_->post([now](SafeArchive& archive) { archive.commit(now); });
}

os::Later<std::monostate> Keeper::start(std::function<void(Archive&)> work, Duration timeout) {
    const auto late = [] {
        return std::runtime_error{"the history is busy, or its disk does not answer; try again later"};
    };
    if (worker_->busy_for() > timeout) throw late();
    const auto task = std::make_shared<std::packaged_task<void(SafeArchive&)>>(
        [work = std::move(work)](SafeArchive& archive) { archive.use(work); });
    const std::shared_future<void> done = task->get_future();
    worker_->post([wanted = std::weak_ptr{task}](SafeArchive& archive) {
        if (const auto alive = wanted.lock()) (*alive)(archive);
    });
    return os::Later<std::monostate>::in_steps(
        [this, task, done, late, deadline = waiter_.clock() + timeout]() -> std::optional<std::monostate> {
            if (os::is_ready(done)) {
                done.get();
                return std::monostate{};
            }
            if (waiter_.clock() > deadline) throw late();
            return std::nullopt;
        });
}

void Keeper::use(std::function<void(Archive&)> work, Duration timeout) {
    for (auto done = start(std::move(work), timeout); !done.poll(); waiter_.meanwhile())
        std::this_thread::sleep_for(os::between_polls);
}

report::HistoryStatus Keeper::status() const {
    constexpr Duration slowest_write = 15s;
    report::HistoryStatus status = worker_->status();
    if (const Duration busy = worker_->busy_for(); busy > slowest_write)
        status.problem = fmt::format("its disk has not answered for {} s", busy / 1s);
    return status;
}

}  // namespace cakewire::history
