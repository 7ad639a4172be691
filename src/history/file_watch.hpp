// Tells whether a path still leads to the file or folder that it led to at first.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::history {

class FileWatch {
public:
    /// Closing any other kind of descriptor would drop SQLite's locks on the file.
    explicit FileWatch(std::filesystem::path path)
        : path_{std::move(path)},
          descriptor_{os::checked(::open(path_.c_str(), O_PATH | O_CLOEXEC), "it cannot be found")} {}

    [[nodiscard]] const std::filesystem::path& path() const { return path_; }

    [[nodiscard]] bool is_in_place() const {
        struct stat held {};
        struct stat named {};
        return ::fstat(descriptor_.get(), &held) == 0 && ::stat(path_.c_str(), &named) == 0 &&
               held.st_dev == named.st_dev && held.st_ino == named.st_ino;
    }

    void remove_if_in_place() const {
        if (is_in_place()) std::filesystem::remove(path_);
    }

    /// Leads to the file for as long as this process lives, even once the file has been deleted.
    [[nodiscard]] std::string lasting_path() const {
        return "/proc/" + std::to_string(::getpid()) + "/fd/" + std::to_string(descriptor_.get());
    }

private:
    std::filesystem::path path_;
    os::Descriptor descriptor_;
};

}  // namespace cakewire::history
