// Runs the archive on a thread of its own, so that the control thread never waits for a disk.
//
// The keeper holds on to what it has been given until that is on the disk. If the disk is full or read-only,
// it says so, and tries again at each commit. A damaged file is set aside, and a new one begun.
#pragma once

#include <variant>

#include "cakewire/history/archive.hpp"
#include "cakewire/os/later.hpp"
#include "cakewire/report/snapshot.hpp"

namespace cakewire::history {

class Keeper {
public:
    /// `spare_folder`, unless it is empty, stands in for a `folder` that was deleted and cannot be made
    /// again.
    Keeper(const std::filesystem::path& folder, const std::filesystem::path& spare_folder, ByteSize size_cap,
           os::Waiter waiter);
    Keeper(const Keeper&) = delete;
    Keeper& operator=(const Keeper&) = delete;
    /// Waits up to time_to_finish() for what has been asked for to be done.
    ~Keeper();

    // These three return at once.
    /// The rows are lost, and the status says so, if too many are waiting.
    void add(Batch batch);
    /// For the few batches that must be taken, however many rows are waiting.
    void add_past_limit(Batch batch);
    void commit(WallTime now);

    /// Runs `work`, which must own all that it uses, after all that was asked for before. Throws what `work`
    /// throws, or if the archive cannot be had within `timeout`.
    /// If the Later is destroyed before the work's turn, the work is not run.
    [[nodiscard]] os::Later<std::monostate> start(std::function<void(Archive&)> work, Duration timeout);
    /// The same, but waits for it.
    void use(std::function<void(Archive&)> work, Duration timeout);

    [[nodiscard]] report::HistoryStatus status() const;
    /// Ample for a slow box and disk to write the rows that are waiting.
    [[nodiscard]] Duration time_to_finish() const;

private:
    class Worker;
    std::shared_ptr<Worker> worker_;
    os::Waiter waiter_;
    std::future<void> closed_;
};

}  // namespace cakewire::history
