#include "cakewire/os/files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <array>
#include <fstream>

#include "cakewire/base/errors.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {
namespace {

void write_durably(const Descriptor& file, std::string_view text, const std::string& failure) {
    while (!text.empty()) {
        const ssize_t written = checked(::write(file.get(), text.data(), text.size()), failure);
        text.remove_prefix(static_cast<std::size_t>(written));
    }
    checked(::fsync(file.get()), failure);
}

void copy_mode_and_owner(const std::filesystem::path& from, const Descriptor& to, mode_t mode_if_new,
                         const std::string& failure) {
    struct stat old {};
    const bool exists = ::stat(from.c_str(), &old) == 0;
    // Only root may give a file away. Anyone else becomes its owner, as in an editor.
    if (exists) {
        const int status = ::fchown(to.get(), old.st_uid, old.st_gid);
        if (status != 0 && errno != EPERM) throw_errno(failure);
    }
    checked(::fchmod(to.get(), exists ? old.st_mode & ALLPERMS : mode_if_new), failure);
}

}  // namespace

std::string read_file(const std::filesystem::path& path, std::size_t longest_bytes) {
    const Descriptor file{path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
    std::string bytes;
    std::array<char, 65'536> block{};
    while (bytes.size() <= longest_bytes) {
        const ssize_t count = file.is_open() ? ::read(file.get(), block.data(), block.size()) : -1;
        if (count == 0) return bytes;
        if (count < 0)
            throw UsageError{
                fmt::format("cannot read {}: {}", path.string(), std::generic_category().message(errno))};
        bytes.append(block.data(), static_cast<std::size_t>(count));
    }
    throw UsageError{fmt::format("{} is longer than the limit of {} bytes", path.string(), longest_bytes)};
}

config::FileReader files_beside(const std::filesystem::path& configuration_file,
                                const std::optional<Settling>& settling) {
    return [folder = configuration_file.parent_path(), settling](const std::string& name) {
        const auto timeout =
            std::chrono::floor<std::chrono::seconds>(5s + (settling ? settling->longest_wait : 0s));
        const auto bytes = std::make_shared<std::string>();
        const auto read = [bytes, settling, path = folder / name] {
            *bytes = settling ? read_settled_file(path, config::longest_file_bytes, *settling)
                              : read_file(path, config::longest_file_bytes);
        };
        const bool has_answered = Waiter{}.run(read, timeout);
        if (!has_answered)
            throw UsageError{fmt::format("gave up on {} after {} s; check its disk", name, timeout.count())};
        return std::move(*bytes);
    };
}

config::Configuration read_configuration(const std::filesystem::path& path, config::Warnings& warnings) {
    const std::string bytes = read_file(path, config::longest_file_bytes);
    return with_context(path.string(),
                        [&] { return config::parse_configuration(bytes, warnings, files_beside(path)); });
}

void replace_file(const std::filesystem::path& path, std::string_view text, mode_t mode_if_new) {
    const std::filesystem::path target = std::filesystem::weakly_canonical(std::filesystem::absolute(path));
    const std::string failure = "cannot write " + path.string();
    std::string draft = target.string() + ".XXXXXX";
    const Descriptor file{checked(::mkostemp(draft.data(), O_CLOEXEC), failure)};
    try {
        copy_mode_and_owner(target, file, mode_if_new, failure);
        write_durably(file, text, failure);
        checked(::rename(draft.c_str(), target.c_str()), failure);
    } catch (...) {
        ::unlink(draft.c_str());
        throw;
    }
    const Descriptor folder{::open(target.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    ::fsync(folder.get());
}

std::string first_line_of(const std::filesystem::path& path) {
    std::ifstream file{path};
    std::string line;
    std::getline(file, line);
    return line;
}

}  // namespace cakewire::os
