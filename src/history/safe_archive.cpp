#include "safe_archive.hpp"

#include <fmt/core.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>

#include "cakewire/base/errors.hpp"

namespace cakewire::history {
namespace {

constexpr const char* file_name = "history.db";
/// Of the database, its write-ahead log, and the log's index.
constexpr std::array file_endings{"", "-wal", "-shm"};

}  // namespace

SafeArchive::SafeArchive(const std::filesystem::path& folder, ByteSize size_cap,
                         std::filesystem::path spare_folder)
    : folder_{folder},
      spare_folder_{std::move(spare_folder)},
      file_{folder / file_name},
      status_{.size_cap = size_cap} {}

void SafeArchive::add(Batch batch) {
    limit_.allow_for(batch.size());
    unwritten_rows_ += batch.size();
    unwritten_.push_back(std::move(batch));
    // Opening is left to the next commit or query, so that a faulty disk is not tried every second.
    if (archive_) attempt([](Archive& /*archive*/) {});
    while (unwritten_rows_ > limit_.rows()) {
        unwritten_rows_ -= unwritten_.front().size();
        unwritten_.pop_front();
        has_let_go_ = true;
        if (batches_given_ != 0) {
            --batches_given_;
        } else {
            status_.has_gaps = true;
        }
    }
}

void SafeArchive::commit(WallTime now) {
    has_failed_to_restore_ = false;
    const bool is_written = attempt([&](Archive& archive) {
        archive.commit(now);
        status_.size = archive.size();
        if (has_failed_to_restore_) archive.empty_log(0ms);
    });
    if (!is_written || has_failed_to_restore_) return;
    if (!status_.problem.empty()) spdlog::info("history is being written again");
    status_.problem.clear();
}

void SafeArchive::use(const std::function<void(Archive&)>& work) {
    if (!attempt(work)) throw std::runtime_error{"there is no history now: " + status_.problem};
}

bool SafeArchive::attempt(const std::function<void(Archive&)>& work) {
    std::error_code unknown;
    try {
        try {
            if (is_displaced()) {
                if (!has_failed_to_restore_) restore();
            } else if (archive_ && last_write_time(file_, unknown) != last_write_) {
                archive_->check_soundness();
            }
            work(up_to_date());
        } catch (const Damaged& damage) {
            close();
            status_.set_aside = set_aside("damaged");
            spdlog::warn("history starts afresh, since {} was damaged ({}); it is now {}", file_.string(),
                         damage.what(), status_.set_aside);
            work(up_to_date());
        }
    } catch (const UsageError&) {
        last_write_ = last_write_time(file_, unknown);
        throw;
    } catch (const std::exception& error) {
        abandon_transaction();
        note_problem(error.what());
        return false;
    }
    last_write_ = last_write_time(file_, unknown);
    if (!archive_->has_uncommitted()) mark_as_written();
    return true;
}

// Closing a deleted file would be the end of all that it holds.
void SafeArchive::abandon_transaction() {
    status_.has_gaps = status_.has_gaps || has_let_go_;
    batches_given_ = 0;
    try {
        if (is_displaced()) return archive_->roll_back();
    } catch (const std::exception& error) {
        status_.has_gaps = true;
        spdlog::warn("the deleted {} cannot be read any more: {}", file_.string(), error.what());
    }
    close();
}

void SafeArchive::note_problem(const std::string& cause) {
    const std::string problem = fmt::format("{}: {}", file_.string(), cause);
    if (problem != status_.problem) spdlog::warn("history is not being written: {}", problem);
    status_.problem = problem;
}

void SafeArchive::lock_folder(const std::filesystem::path& path) {
    if (locked_folder_ && locked_folder_->path() == path && locked_folder_->is_in_place()) return;
    create_directories(path);
    os::Descriptor folder{
        os::checked(::open(path.c_str(), O_RDONLY | O_CLOEXEC), "its folder cannot be read")};
    if (::flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        throw std::runtime_error{"another cakewired is using it; give each its own --state"};
    lock_ = std::move(folder);
    locked_folder_.emplace(path);
}

void SafeArchive::open() {
    lock_folder(file_.parent_path());
    archive_.emplace(file_, status_.size_cap);
    status_.size = archive_->size();
    std::vector<FileWatch> files;
    files.reserve(file_endings.size());
    for (const char* ending : file_endings) files.emplace_back(file_.string() + ending);
    open_files_ = std::move(files);
}

void SafeArchive::close() {
    archive_.reset();
    open_files_.clear();
    batches_given_ = 0;
    has_failed_to_restore_ = false;
}

Archive& SafeArchive::up_to_date() {
    if (!std::exchange(has_looked_in_spare_folder_, true)) leave_spare_folder();
    if (!archive_) open();
    if (!is_displaced()) other_files_.follow(file_.parent_path());
    for (; batches_given_ < unwritten_.size(); ++batches_given_) archive_->add(unwritten_[batches_given_]);
    return *archive_;
}

void SafeArchive::mark_as_written() {
    unwritten_.clear();
    unwritten_rows_ = 0;
    batches_given_ = 0;
    has_let_go_ = false;
}

std::string SafeArchive::set_aside(std::string_view reason) {
    std::string aside;
    for (int number = 1; aside.empty() || std::filesystem::exists(aside); ++number)
        aside = fmt::format("{}.{}-{}", file_.string(), reason, number);
    // The database goes last, so that its log is never left to a new one.
    std::for_each(file_endings.rbegin(), file_endings.rend(), [&](const char* ending) {
        if (std::filesystem::exists(file_.string() + ending))
            std::filesystem::rename(file_.string() + ending, aside + ending);
    });
    return aside;
}

bool SafeArchive::is_displaced() const { return !std::ranges::all_of(open_files_, &FileWatch::is_in_place); }

void SafeArchive::restore() {
    up_to_date().commit();
    mark_as_written();
    try {
        restore_in_either_folder();
    } catch (const Damaged&) {
        throw;
    } catch (const std::exception& error) {
        has_failed_to_restore_ = true;
        archive_->empty_log(0ms);
        note_problem(fmt::format(
            "it was deleted or replaced, and cannot be put back ({}); copy {} there before cakewired stops",
            error.what(), open_files_.front().lasting_path()));
    }
}

void SafeArchive::restore_in_either_folder() {
    try {
        const std::string aside = move_to(folder_);
        status_.restored =
            aside.empty()
                ? fmt::format("{} was deleted while in use, and has been put back whole", file_.string())
                : fmt::format("{} was replaced while in use, and has been put back; the other file is now {}",
                              file_.string(), aside);
        spdlog::warn("{}", status_.restored);
    } catch (const Damaged&) {
        throw;
    } catch (const std::exception& error) {
        if (spare_folder_.empty()) throw;
        move_to(spare_folder_);
        note_spare_folder(error);
    }
}

std::string SafeArchive::move_to(const std::filesystem::path& folder) {
    lock_folder(folder);
    other_files_.move_to(folder);
    const std::filesystem::path copy = folder / (std::string{file_name} + ".copy");
    archive_->copy_to(copy);
    for (const FileWatch& file : open_files_) file.remove_if_in_place();
    file_ = folder / file_name;
    const bool is_replaced = exists(file_);
    const std::string aside = set_aside("replaced");
    rename(copy, file_);
    close();
    return is_replaced ? aside : "";
}

void SafeArchive::leave_spare_folder() {
    std::error_code ignored;
    if (spare_folder_.empty() || !exists(spare_folder_ / file_name, ignored) ||
        equivalent(spare_folder_, folder_, ignored))
        return;
    file_ = spare_folder_ / file_name;
    open();
    other_files_.follow(spare_folder_);
    try {
        const std::string aside = move_to(folder_);
        if (!aside.empty())
            spdlog::warn("history is back in {}; the file that was there is now {}", folder_.string(), aside);
        remove(spare_folder_, ignored);
    } catch (const Damaged&) {
        throw;
    } catch (const std::exception& error) {
        note_spare_folder(error);
    }
}

void SafeArchive::note_spare_folder(const std::exception& cause) {
    status_.restored = fmt::format(
        "history is kept whole in {} until the next start, since it cannot be put back in {} ({})",
        spare_folder_.string(), folder_.string(), cause.what());
    spdlog::warn("{}", status_.restored);
}

}  // namespace cakewire::history
