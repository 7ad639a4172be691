#include "cakewire/os/log.hpp"

#include <poll.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <condition_variable>
#include <mutex>
#include <utility>

#include "cakewire/os/background.hpp"

namespace cakewire::os {
namespace {

void write_to_standard_error(std::string_view text) {
    while (!text.empty()) {
        const ssize_t count = ::write(STDERR_FILENO, text.data(), text.size());
        if (count >= 0) {
            text.remove_prefix(static_cast<std::size_t>(count));
        } else if (errno == EAGAIN) {
            pollfd room{STDERR_FILENO, POLLOUT, 0};
            ::poll(&room, 1, -1);
        } else if (errno != EINTR) {
            return;
        }
    }
}

/// Text on its way to standard error. A writer thread exists only while text is waiting.
class LogBacklog : public std::enable_shared_from_this<LogBacklog> {
public:
    explicit LogBacklog(std::string program) : program_{std::move(program)} {}

    /// Waits a moment for the line to be written, so that a crash loses none, unless the writer is behind.
    void add(std::string_view line) {
        constexpr std::size_t most_waiting_bytes = 1U << 18U;
        std::unique_lock lock{mutex_};
        if (waiting_.size() > most_waiting_bytes) {
            ++dropped_lines_;
            return;
        }
        waiting_ += line;
        if (has_writer_) return;
        start_detached([self = shared_from_this()] { self->write_all(); });
        has_writer_ = true;
        written_.wait_for(lock, 20ms, [this] { return !has_writer_; });
    }

    void wait_until_written(Duration timeout) {
        std::unique_lock lock{mutex_};
        written_.wait_for(lock, timeout, [this] { return !has_writer_; });
    }

private:
    void write_all() {
        std::unique_lock lock{mutex_};
        while (!waiting_.empty()) {
            std::string text = std::exchange(waiting_, {});
            if (dropped_lines_ != 0) {
                text += fmt::format(
                    "{}: warning: {} lines of the log were dropped, since it was not being read\n", program_,
                    dropped_lines_);
                dropped_lines_ = 0;
            }
            lock.unlock();
            write_to_standard_error(text);
            lock.lock();
        }
        has_writer_ = false;
        written_.notify_all();
    }

    std::string program_;
    std::mutex mutex_;
    std::condition_variable written_;
    std::string waiting_;
    std::uint64_t dropped_lines_ = 0;
    bool has_writer_ = false;
};

class BacklogSink final : public spdlog::sinks::base_sink<std::mutex> {
public:
    explicit BacklogSink(const std::string& program) : backlog_{std::make_shared<LogBacklog>(program)} {}

private:
    void sink_it_(const spdlog::details::log_msg& message) override {
        spdlog::memory_buf_t line;
        formatter_->format(message, line);
        backlog_->add({line.data(), line.size()});
    }

    void flush_() override { backlog_->wait_until_written(1s); }

    std::shared_ptr<LogBacklog> backlog_;
};

}  // namespace

void log_without_blocking() {
    spdlog::logger& logger = *spdlog::default_logger();
    logger.sinks() = {std::make_shared<BacklogSink>(logger.name())};
    logger.set_pattern("%n: %l: %v");
}

}  // namespace cakewire::os
