// An archive that outlasts what goes wrong with its disk and its file.
#pragma once

#include "cakewire/history/archive.hpp"
#include "cakewire/os/descriptor.hpp"
#include "cakewire/report/snapshot.hpp"

namespace cakewire::history {

/// About 100 MB of them, which is over half a day of a home, or a few minutes of 100,000 subscribers.
inline constexpr std::size_t most_unwritten_rows = 500'000;

class SafeArchive {
public:
    SafeArchive(const std::filesystem::path& folder, ByteSize size_cap);

    // Neither of these throws. What goes wrong shows in the status.
    void add(Batch batch);
    void commit(WallTime now);

    /// Throws if there is no archive to be had, and whatever `work` throws.
    void use(const std::function<void(Archive&)>& work);

    [[nodiscard]] const report::HistoryStatus& status() const { return status_; }

private:
    /// Returns whether `work` has been done. If not, the archive is closed, and the status says why.
    bool attempt(const std::function<void(Archive&)>& work);
    void open();
    /// Open, and with all that is unwritten.
    Archive& up_to_date();
    void set_aside(const std::string& cause);

    std::filesystem::path file_;
    os::Descriptor lock_;
    std::optional<Archive> archive_;
    std::deque<Batch> unwritten_;
    std::size_t unwritten_rows_ = 0;
    std::size_t batches_given_ = 0;  ///< of those, to the open archive
    bool has_let_go_ = false;        ///< of batches that only the open archive has now
    report::HistoryStatus status_;
};

}  // namespace cakewire::history
