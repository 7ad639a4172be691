#include "cakewire/history/database.hpp"

#include <fcntl.h>
#include <sqlite3.h>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::history {
namespace {

constexpr int longest_wait_for_lock_ms = 2000;

}  // namespace

std::int64_t Database::Row::number(int column) const { return sqlite3_column_int64(statement_, column); }

std::string Database::Row::text(int column) const {
    const auto* const start = reinterpret_cast<const char*>(sqlite3_column_text(statement_, column));
    if (start == nullptr) return "";
    return {start, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

void Database::Close::operator()(sqlite3* connection) const { sqlite3_close_v2(connection); }
void Database::Close::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Database::Database(const std::filesystem::path& file) {
    constexpr mode_t owner_only = 0600;
    ::close(
        os::checked(::open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, owner_only), "it cannot be written"));
    sqlite3* connection = nullptr;
    const int status =
        sqlite3_open_v2(file.c_str(), &connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
    connection_.reset(connection);
    check(status);
    sqlite3_busy_timeout(connection, longest_wait_for_lock_ms);
}

void Database::check(int status) {
    if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return;
    const std::string message = sqlite3_errmsg(connection_.get());
    // Our statements are sound, so SQLITE_ERROR means that a table is not as we made it.
    if (status != SQLITE_CORRUPT && status != SQLITE_NOTADB && status != SQLITE_ERROR)
        throw std::runtime_error{message};
    throw_damaged(message);
}

void Database::throw_damaged(const std::string& message) {
    // Closing would otherwise write the log into the damaged file, and then delete it.
    sqlite3_db_config(connection_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
    throw Damaged{message};
}

sqlite3_stmt* Database::prepared(const std::string& sql) {
    std::unique_ptr<sqlite3_stmt, Close>& kept = statements_[sql];
    if (!kept) {
        sqlite3_stmt* statement = nullptr;
        check(sqlite3_prepare_v2(connection_.get(), sql.c_str(), -1, &statement, nullptr));
        kept.reset(statement);
    }
    return kept.get();
}

void Database::run(const std::string& sql, const Values& values, const std::function<void(Row)>& visit) {
    const std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_reset)> statement{prepared(sql), sqlite3_reset};
    int place = 0;
    for (const Value& value : values) {
        ++place;
        if (const auto* text = std::get_if<std::string_view>(&value)) {
            check(sqlite3_bind_text(statement.get(), place, text->empty() ? "" : text->data(),
                                    static_cast<int>(text->size()), nullptr));
        } else {
            check(sqlite3_bind_int64(statement.get(), place, std::get<std::int64_t>(value)));
        }
    }
    for (int status = SQLITE_ROW; status == SQLITE_ROW;) {
        status = sqlite3_step(statement.get());
        check(status);
        if (status == SQLITE_ROW && visit) visit(Row{statement.get()});
    }
}

std::optional<std::int64_t> Database::number(const std::string& sql, const Values& values) {
    std::optional<std::int64_t> found;
    run(sql, values, [&](Row row) { found = row.number(0); });
    return found;
}

bool Database::is_in_transaction() const { return sqlite3_get_autocommit(connection_.get()) == 0; }

bool Database::empty_log(std::chrono::milliseconds wait) {
    sqlite3_busy_timeout(connection_.get(), static_cast<int>(wait.count()));
    const int status =
        sqlite3_wal_checkpoint_v2(connection_.get(), "main", SQLITE_CHECKPOINT_TRUNCATE, nullptr, nullptr);
    sqlite3_busy_timeout(connection_.get(), longest_wait_for_lock_ms);
    if (status != SQLITE_BUSY) check(status);
    return status == SQLITE_OK;
}

void Database::check_soundness() {
    run("PRAGMA shrink_memory");
    run("PRAGMA quick_check(1)", {}, [this](Row row) {
        if (row.text(0) != "ok") throw_damaged("another program has written over it");
    });
}

void Database::copy_to(const std::filesystem::path& file) {
    std::filesystem::remove(file);
    try {
        Database copy{file};
        copy.run("PRAGMA journal_mode = OFF");
        sqlite3_backup* const backup =
            sqlite3_backup_init(copy.connection_.get(), "main", connection_.get(), "main");
        if (backup == nullptr) throw std::runtime_error{sqlite3_errmsg(copy.connection_.get())};
        const int status = sqlite3_backup_step(backup, -1);
        sqlite3_backup_finish(backup);
        copy.check(status);
    } catch (const std::exception&) {
        std::filesystem::remove(file);
        throw;
    }
}

}  // namespace cakewire::history
