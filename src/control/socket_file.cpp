#include "socket_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "cakewire/base/errors.hpp"

namespace cakewire::control {
namespace {

sockaddr_un address_of(const std::filesystem::path& path) {
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    if (path.empty() || path.native().size() >= sizeof address.sun_path) {
        throw UsageError{fmt::format("a socket's path must be 1 to {} bytes; give --socket another",
                                     sizeof address.sun_path - 1)};
    }
    path.native().copy(address.sun_path, path.native().size());
    return address;
}

os::Descriptor stream_socket(int flags) {
    return os::Descriptor{
        os::checked(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0), "cannot open a socket")};
}

ino_t inode_at(const std::filesystem::path& path) {
    struct stat status {};
    return ::lstat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

/// Gives up after half a second, since anyone who can read the folder can hold its lock.
os::Descriptor lock_folder(const std::filesystem::path& folder) {
    constexpr int most_attempts = 50;
    os::Descriptor lock{::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    for (int attempt = 0; attempt < most_attempts && lock.is_open(); ++attempt) {
        const int status = ::flock(lock.get(), LOCK_EX | LOCK_NB);
        if (status == 0) break;
        ::usleep(10'000);
    }
    return lock;
}

void remove_if_stale(const std::filesystem::path& path) {
    if (inode_at(path) == 0) return;
    if (!is_socket(symlink_status(path))) {
        throw std::runtime_error{
            fmt::format("{} exists and is not a socket; give --socket another path", path.string())};
    }
    if (connect_to(path, SOCK_NONBLOCK).is_open() || errno != ECONNREFUSED) {
        throw std::runtime_error{
            fmt::format("{} is in use by another cakewired; stop that one, or give --socket another path",
                        path.string())};
    }
    std::filesystem::remove(path);
}

}  // namespace

os::Descriptor connect_to(const std::filesystem::path& path, int socket_flags) {
    const sockaddr_un address = address_of(path);
    os::Descriptor socket = stream_socket(socket_flags);
    if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0)
        return socket;
    return {};
}

SocketFile::SocketFile(std::filesystem::path path) : path_{std::move(path)}, socket_{stream_socket(0)} {
    const sockaddr_un address = address_of(path_);
    const std::string failure =
        fmt::format("cannot listen on {} (--socket gives another path)", path_.string());
    const std::filesystem::path folder = absolute(path_).parent_path();
    std::error_code reported_by_bind;
    create_directories(folder, reported_by_bind);
    // Two daemons that start together must not both find the same socket stale.
    const os::Descriptor lock = lock_folder(folder);

    remove_if_stale(path_);
    os::checked(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), failure);
    inode_ = inode_at(path_);
    // Nobody can connect before listen(), so the mode is never too wide.
    os::checked(::chmod(path_.c_str(), 0660), failure);
    os::checked(::listen(socket_.get(), SOMAXCONN), failure);
}

SocketFile::~SocketFile() {
    if (inode_at(path_) == inode_) ::unlink(path_.c_str());
}

}  // namespace cakewire::control
