#include "safe_archive.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>

namespace cakewire::history {

SafeArchive::SafeArchive(const std::filesystem::path& folder, ByteSize size_cap)
    : file_{folder / "history.db"}, status_{.size_cap = size_cap} {}

void SafeArchive::add(Batch batch) {
    unwritten_rows_ += batch.size();
    unwritten_.push_back(std::move(batch));
    // Opening is left to the next commit or query, so that a faulty disk is not tried every second.
    if (archive_) attempt([](Archive& /*archive*/) {});
    while (unwritten_rows_ > most_unwritten_rows) {
        unwritten_rows_ -= unwritten_.front().size();
        unwritten_.pop_front();
        has_let_go_ = true;
        if (archive_) {
            --batches_given_;
        } else {
            status_.has_gaps = true;
        }
    }
}

void SafeArchive::commit(WallTime now) {
    const bool is_written = attempt([&](Archive& archive) {
        archive.commit(now);
        status_.size = archive.size();
    });
    if (!is_written) return;
    if (!status_.problem.empty()) spdlog::info("history is being written again");
    status_.problem.clear();
}

void SafeArchive::use(const std::function<void(Archive&)>& work) {
    if (!attempt(work)) throw std::runtime_error{"there is no history now: " + status_.problem};
}

bool SafeArchive::attempt(const std::function<void(Archive&)>& work) {
    try {
        try {
            work(up_to_date());
        } catch (const Damaged& damage) {
            set_aside(damage.what());
            work(up_to_date());
        }
    } catch (const std::exception& error) {
        archive_.reset();
        status_.has_gaps = status_.has_gaps || has_let_go_;
        const std::string problem = fmt::format("{}: {}", file_.string(), error.what());
        if (problem != status_.problem) spdlog::warn("history is not being written: {}", problem);
        status_.problem = problem;
        return false;
    }
    if (!archive_->has_uncommitted()) {
        unwritten_.clear();
        unwritten_rows_ = 0;
        batches_given_ = 0;
        has_let_go_ = false;
    }
    return true;
}

void SafeArchive::open() {
    create_directories(file_.parent_path());
    if (!lock_.is_open()) {
        os::Descriptor folder{os::checked(::open(file_.parent_path().c_str(), O_RDONLY | O_CLOEXEC),
                                          "its folder cannot be read")};
        if (::flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
            throw std::runtime_error{"another cakewired is using it; give each its own --state"};
        lock_ = std::move(folder);
    }
    archive_.emplace(file_, status_.size_cap);
    batches_given_ = 0;
    status_.size = archive_->size();
}

Archive& SafeArchive::up_to_date() {
    if (!archive_) open();
    for (; batches_given_ < unwritten_.size(); ++batches_given_) archive_->add(unwritten_[batches_given_]);
    return *archive_;
}

void SafeArchive::set_aside(const std::string& cause) {
    archive_.reset();
    std::string aside;
    for (int number = 1; aside.empty() || std::filesystem::exists(aside); ++number)
        aside = fmt::format("{}.damaged-{}", file_.string(), number);
    for (const char* ending : {"-wal", "-shm", ""}) {
        if (std::filesystem::exists(file_.string() + ending))
            std::filesystem::rename(file_.string() + ending, aside + ending);
    }
    status_.set_aside = aside;
    spdlog::warn("history starts afresh, since {} was damaged ({}); it is now {}", file_.string(), cause,
                 aside);
}

}  // namespace cakewire::history
