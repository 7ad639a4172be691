// A folder that lasts as long as a test.
#pragma once

#include <cstdlib>
#include <filesystem>

namespace cakewire::testing {

struct ScratchFolder {
    ScratchFolder() {
        std::string name = std::filesystem::temp_directory_path() / "cakewire-XXXXXX";
        if (::mkdtemp(name.data()) == nullptr) throw std::runtime_error{"cannot make " + name};
        path = name;
    }
    ScratchFolder(const ScratchFolder&) = delete;
    ScratchFolder& operator=(const ScratchFolder&) = delete;
    ~ScratchFolder() {
        std::error_code ignored;
        remove_all(path, ignored);
    }

    /// Of all the files in it.
    [[nodiscard]] std::uint64_t bytes() const {
        std::uint64_t sum = 0;
        for (const auto& entry : std::filesystem::directory_iterator{path}) sum += entry.file_size();
        return sum;
    }

    std::filesystem::path path;
};

}  // namespace cakewire::testing
