// SQLite's handles, with RAII and exceptions.
#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <variant>

struct sqlite3;
struct sqlite3_stmt;

namespace cakewire::history {

/// The file is not a sound database of ours, so trying again cannot help.
class Damaged : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

class Database {
public:
    using Value = std::variant<std::int64_t, std::string_view>;
    using Values = std::vector<Value>;

    class Row {
    public:
        explicit Row(sqlite3_stmt* statement) : statement_{statement} {}

        [[nodiscard]] std::int64_t number(int column) const;
        [[nodiscard]] std::string text(int column) const;

    private:
        sqlite3_stmt* statement_;
    };

    /// Makes the file if there is none, for its owner's eyes only.
    explicit Database(const std::filesystem::path& file);

    /// Runs one statement, which stays prepared for the next time. Users' text belongs in `values`, and never
    /// in `sql`. Throws Damaged, or another exception if the disk is at fault.
    void run(const std::string& sql, const Values& values = {}, const std::function<void(Row)>& visit = {});
    /// The first column of the last row, if there is a row.
    std::optional<std::int64_t> number(const std::string& sql, const Values& values = {});

    [[nodiscard]] bool is_in_transaction() const;
    /// Moves the write-ahead log into the file, and cuts it to nothing. Returns false if a reader is still in
    /// the way after `wait`.
    bool empty_log(std::chrono::milliseconds wait);
    /// Replaces `file` with a copy of what has been committed. If that fails, there is no such file.
    void copy_to(const std::filesystem::path& file);
    /// Reads the whole file afresh, and throws Damaged if it is.
    void check_soundness();

private:
    struct Close {
        void operator()(sqlite3* connection) const;
        void operator()(sqlite3_stmt* statement) const;
    };

    sqlite3_stmt* prepared(const std::string& sql);
    void check(int status);
    [[noreturn]] void throw_damaged(const std::string& message);

    std::unique_ptr<sqlite3, Close> connection_;
    std::map<std::string, std::unique_ptr<sqlite3_stmt, Close>> statements_;
};

}  // namespace cakewire::history
