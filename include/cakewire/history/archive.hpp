// The history, in one SQLite file. Every call may wait for the disk, and time is an argument.
//
// What add() is given shows in queries at once, but reaches the disk only at commit().
#pragma once

#include <set>

#include "cakewire/history/database.hpp"
#include "cakewire/history/rows.hpp"

namespace cakewire::history {

inline constexpr int archive_version = 1;
inline constexpr ByteSize usual_size_cap{512U << 20U};
inline constexpr ByteSize least_size_cap{8U << 20U};

struct Table;

struct Erasure {
    std::size_t subjects = 0;
    /// False while a reader of the file keeps the old pages in use. A later commit then overwrites them.
    bool is_overwritten = false;
};

class Archive {
public:
    /// Throws Damaged if the file is not a sound archive, and another exception if it is a later version's.
    Archive(const std::filesystem::path& file, ByteSize size_cap);
    Archive(const Archive&) = delete;
    Archive& operator=(const Archive&) = delete;
    ~Archive();

    void add(const Batch& batch);
    /// First deletes what is too old, or does not fit. If this or add() throws, roll back or open the archive
    /// anew.
    void commit(WallTime now);
    /// Deletes nothing.
    void commit();
    void roll_back();
    /// Erases the usage and the names of these hosts and subscribers, or of all, and commits.
    Erasure forget(const std::optional<std::vector<Subject>>& subjects);

    // These two need all to have been committed.
    /// Moves the write-ahead log into the file. Returns false if a reader is still in the way after `wait`.
    bool empty_log(std::chrono::milliseconds wait);
    /// Works even if the archive's files have been deleted.
    void copy_to(const std::filesystem::path& file) { database_.copy_to(file); }

    void check_soundness() { database_.check_soundness(); }

    [[nodiscard]] bool has_uncommitted() const { return database_.is_in_transaction(); }
    [[nodiscard]] ByteSize size();
    [[nodiscard]] Memory recall();
    /// A column for each figure, with a few hundred steps at most, and null where nothing was kept.
    /// Several `subjects` are those of one device, and are added up.
    [[nodiscard]] Json chart(const std::vector<Subject>& subjects, Period period);
    /// Throws UsageError if the list would be too long, or its deadline passes.
    [[nodiscard]] UsageList usage(const UsageQuery& query);
    /// The latest first. An empty `link` stands for all.
    [[nodiscard]] std::vector<Event> events(const std::string& link, Period period, std::size_t limit);

private:
    struct Known {
        std::int64_t id = 0;
        WallTime day{};  ///< the last on which the file says that it was seen
    };

    // archive.cpp
    void create_tables();
    void begin();
    void reset_caches();
    [[nodiscard]] const Table& table(bool of_lines, std::size_t tier) const;
    [[nodiscard]] std::optional<std::int64_t> find(const Subject& subject);
    [[nodiscard]] std::vector<std::int64_t> find_all(const std::vector<Subject>& subjects);
    [[nodiscard]] std::int64_t id_of(const Subject& subject, WallTime seen);
    void add_figures(const Subject& subject, WallTime time, bool is_of_one_second, Database::Values values);
    /// Deletes the subjects in the table `chosen`, none of which has usage before `since`.
    void delete_chosen(WallTime since);

    // archive_queries.cpp
    [[nodiscard]] Json line_chart(const Subject& subject, std::size_t tier, Period period);
    [[nodiscard]] Json usage_chart(const std::vector<Subject>& subjects, std::size_t tier, Period period);
    void visit_rows(const Table& source, std::optional<std::int64_t> id, Period period,
                    const std::function<void(Database::Row)>& visit);

    // archive_usage.cpp
    [[nodiscard]] Period widened(Period period, WallTime now);
    /// Fills the table `totals`.
    void sum_usage(Period period, Instant deadline);
    void join_totals(const std::vector<Subject>& subjects);

    // archive_correcting.cpp
    void load_timeline();
    void store_timeline();
    void correct(const TimeCorrection& correction);
    void take_out_rows(bool of_lines, Period period);
    void put_back_rows(bool of_lines, std::chrono::seconds shift);
    void correct_kept_since(bool of_lines, const TimeCorrection& correction);

    // archive_trimming.cpp
    [[nodiscard]] WallTime kept_since(const Table& table);
    void note_missing_before(const Table& table, WallTime time);
    void delete_before(const Table& table, WallTime time);
    /// Deletes the table's first step if it is before `time`, and returns whether it was.
    bool delete_first_before(const Table& table, WallTime time);
    void delete_old(WallTime now);
    void delete_until_it_fits(WallTime now);
    /// Makes other traffic of the hosts that never sent, or are many and carried next to nothing.
    void merge_minor_hosts(WallTime now);
    void choose_minor_hosts(WallTime now);
    void release_free_pages();

    Database database_;
    ByteSize size_cap_;
    std::vector<Table> tables_;
    Timeline timeline_;
    std::vector<Period> stored_gaps_;
    std::map<Subject, Known> known_;
    std::size_t known_hosts_ = 0;
    std::set<std::string> kinds_of_new_events_;
    WallTime latest_{};  ///< of all that has been added
    WallTime next_cleaning_{};
    std::int64_t last_weighed_id_ = 0;  ///< later hosts have not been weighed by merge_minor_hosts()
    WallTime last_weighed_{};           ///< and have no usage before this
    bool log_may_hold_erased_ = true;   ///< an earlier run may have stopped before it could overwrite it
};

}  // namespace cakewire::history
