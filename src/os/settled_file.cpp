#include "cakewire/os/settled_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <csignal>
#include <optional>
#include <thread>

#include "cakewire/base/errors.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/descriptor.hpp"
#include "cakewire/os/files.hpp"

namespace cakewire::os {
namespace {

struct FileVersion {
    friend bool operator==(const FileVersion&, const FileVersion&) = default;

    ino_t inode;
    off_t size;
    Duration modified;  ///< since 1970
};

/// Nothing for a pipe, or a file that is not there.
std::optional<FileVersion> version_of(const std::filesystem::path& path) {
    struct stat status {};
    if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
    return FileVersion{status.st_ino, status.st_size,
                       std::chrono::seconds{status.st_mtim.tv_sec} + Duration{status.st_mtim.tv_nsec}};
}

/// Linux refuses a read lease on a file that is open for writing. NFS and SMB refuse it for other reasons
/// too.
bool is_open_for_writing(const std::filesystem::path& path) {
    const Descriptor file{::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)};
    struct statfs system {};
    if (::fstatfs(file.get(), &system) != 0) return false;
    if (system.f_type == NFS_SUPER_MAGIC || system.f_type == CIFS_SUPER_MAGIC ||
        system.f_type == SMB2_SUPER_MAGIC)
        return false;
    // A writer that comes during the lease raises a signal. The usual one, SIGIO, would end the process.
    ::fcntl(file.get(), F_SETSIG, SIGURG);
    return ::fcntl(file.get(), F_SETLEASE, F_RDLCK) != 0 && errno == EAGAIN;
}

}  // namespace

std::string read_settled_file(const std::filesystem::path& path, std::size_t longest_bytes,
                              const Settling& settling) {
    std::optional<FileVersion> seen = version_of(path);
    if (!seen) return read_file(path, longest_bytes);
    const Duration age = std::chrono::system_clock::now().time_since_epoch() - seen->modified;
    Instant unchanged_since = now() - std::max(age, 0ns);
    for (const Instant give_up = now() + settling.longest_wait; now() < give_up;) {
        const Duration quiet = is_open_for_writing(path) ? settling.quiet_while_open : settling.quiet;
        if (now() - unchanged_since >= quiet && version_of(path) == seen) {
            std::string bytes = read_file(path, longest_bytes);
            if (version_of(path) == seen) return bytes;
        }
        std::this_thread::sleep_for(20ms);
        const std::optional<FileVersion> before = std::exchange(seen, version_of(path));
        if (seen != before) unchanged_since = now();
    }
    throw UsageError{fmt::format("{} is still being written; reload when it is whole", path.string())};
}

}  // namespace cakewire::os
