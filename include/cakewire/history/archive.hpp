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

class Archive {
public:
    /// Throws Damaged if the file is not a sound archive, and another exception if it is a later version's.
    Archive(const std::filesystem::path& file, ByteSize size_cap);
    Archive(const Archive&) = delete;
    Archive& operator=(const Archive&) = delete;
    ~Archive();

    void add(const Batch& batch);
    /// First deletes what is too old, or does not fit. If this or add() throws, open the archive anew.
    void commit(WallTime now);
    /// Erases the usage and the names of these hosts and subscribers, or of all, and commits. Returns how
    /// many there were.
    std::size_t forget(const std::optional<std::vector<Subject>>& subjects);

    [[nodiscard]] bool has_uncommitted() const { return database_.is_in_transaction(); }
    [[nodiscard]] ByteSize size();
    [[nodiscard]] Memory recall();
    /// A column for each figure, with a few hundred steps at most, and null where nothing was kept.
    [[nodiscard]] Json chart(const Subject& subject, Period period);
    /// An empty `link` stands for all, here and below.
    [[nodiscard]] UsageList usage(const std::string& link, Period period, WallTime now);
    /// The latest first.
    [[nodiscard]] std::vector<Event> events(const std::string& link, Period period, std::size_t limit);

private:
    struct Known {
        std::int64_t id = 0;
        WallTime day{};  ///< the last on which the file says that it was seen
    };

    void create_tables();
    void begin();
    [[nodiscard]] std::optional<std::int64_t> find(const Subject& subject);
    [[nodiscard]] std::int64_t id_of(const Subject& subject, WallTime seen);
    void add_figures(const Subject& subject, WallTime time, bool is_of_one_second, Database::Values values);

    [[nodiscard]] const Table& table(bool of_lines, std::size_t tier) const;
    [[nodiscard]] WallTime kept_since(const Table& table);
    [[nodiscard]] Period widened(Period period, WallTime now);
    [[nodiscard]] Json line_chart(const Subject& subject, std::size_t tier, Period period);
    [[nodiscard]] Json usage_chart(const Subject& subject, std::size_t tier, Period period);
    void visit_rows(const Table& source, std::optional<std::int64_t> id, Period period,
                    const std::function<void(Database::Row)>& visit);

    void note_missing_before(const Table& table, WallTime time);
    void delete_before(const Table& table, WallTime time);
    /// Deletes the table's first step if it is before `time`, and returns whether it was.
    bool delete_first_before(const Table& table, WallTime time);
    void delete_old(WallTime now);
    void delete_until_it_fits(WallTime now);
    void release_free_pages();

    Database database_;
    ByteSize size_cap_;
    std::vector<Table> tables_;
    std::map<Subject, Known> known_;
    std::set<std::string> kinds_of_new_events_;
    WallTime latest_{};  ///< of all that has been added
    WallTime next_cleaning_{};
};

}  // namespace cakewire::history
