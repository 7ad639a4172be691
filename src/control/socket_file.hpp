// The control socket's name in the file system.
#pragma once

#include <sys/types.h>

#include <filesystem>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::control {

/// Connects to a Unix socket. The result is not open if nothing listens there, and errno then says why.
os::Descriptor connect_to(const std::filesystem::path& path, int socket_flags = 0);

/// A listening socket. Its name is removed with it, unless someone else has taken the name since.
class SocketFile {
public:
    explicit SocketFile(std::filesystem::path path);
    SocketFile(const SocketFile&) = delete;
    SocketFile& operator=(const SocketFile&) = delete;
    ~SocketFile();

    [[nodiscard]] int descriptor() const { return socket_.get(); }

private:
    std::filesystem::path path_;
    os::Descriptor socket_;
    ino_t inode_ = 0;
};

}  // namespace cakewire::control
