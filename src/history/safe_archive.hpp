// An archive that outlasts what goes wrong with its disk and its file.
#pragma once

#include "cakewire/history/archive.hpp"
#include "cakewire/report/snapshot.hpp"
#include "other_state_files.hpp"

namespace cakewire::history {

/// How many rows may wait in memory: about 100 MB of them, which is over half a day of a home, and two
/// minutes of all subscribers beside, however many those are.
class RowLimit {
public:
    void allow_for(std::size_t batch_rows) { largest_batch_ = std::max(largest_batch_, batch_rows); }
    [[nodiscard]] std::size_t rows() const { return 500'000 + 2 * largest_batch_; }

private:
    std::size_t largest_batch_ = 0;
};

class SafeArchive {
public:
    /// If `folder` is deleted and cannot be made again, the archive goes on in `spare_folder`, until the next
    /// start brings it back.
    SafeArchive(const std::filesystem::path& folder, ByteSize size_cap,
                std::filesystem::path spare_folder = {});

    // Neither of these throws. What goes wrong shows in the status.
    void add(Batch batch);
    void commit(WallTime now);

    /// Throws if there is no archive to be had, and whatever `work` throws.
    void use(const std::function<void(Archive&)>& work);

    [[nodiscard]] const report::HistoryStatus& status() const { return status_; }

private:
    /// Returns whether `work` has been done. If not, the status says why. Lets only a UsageError through.
    bool attempt(const std::function<void(Archive&)>& work);
    void abandon_transaction();
    void note_problem(const std::string& cause);
    void lock_folder(const std::filesystem::path& path);
    void open();
    void close();
    /// Open, and with all that is unwritten.
    Archive& up_to_date();
    void mark_as_written();
    /// Renames whichever of the archive's files are there, and returns the new name.
    std::string set_aside(std::string_view reason);

    /// Whether a file of the open archive has been deleted, moved or replaced.
    [[nodiscard]] bool is_displaced() const;
    /// Goes on in a copy at the right path, or else in the spare folder. Failing both, the displaced file
    /// stays in use.
    void restore();
    void restore_in_either_folder();
    /// Closes the archive, once there is a copy in `folder`. Returns the new name of any file that was there.
    std::string move_to(const std::filesystem::path& folder);
    void leave_spare_folder();
    void note_spare_folder(const std::exception& cause);

    std::filesystem::path folder_;
    std::filesystem::path spare_folder_;  ///< empty if there is none
    std::filesystem::path file_;
    os::Descriptor lock_;
    std::optional<FileWatch> locked_folder_;
    OtherStateFiles other_files_;
    std::optional<Archive> archive_;
    std::vector<FileWatch> open_files_;             ///< the database first
    std::filesystem::file_time_type last_write_{};  ///< of the database, when we had last used it
    bool has_looked_in_spare_folder_ = false;
    bool has_failed_to_restore_ = false;
    std::deque<Batch> unwritten_;
    RowLimit limit_;
    std::size_t unwritten_rows_ = 0;
    std::size_t batches_given_ = 0;  ///< of those, to the open archive
    bool has_let_go_ = false;        ///< of batches that only the open archive has now
    report::HistoryStatus status_;
};

}  // namespace cakewire::history
