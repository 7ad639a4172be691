#include "cakewire/os/privileges.hpp"

#include <grp.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "cakewire/os/descriptor.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {
namespace {

std::uint64_t capability_bits(std::initializer_list<unsigned> capabilities) {
    std::uint64_t bits = 0;
    for (const unsigned capability : capabilities) bits |= std::uint64_t{1} << capability;
    return bits;
}

bool is_anothers(const std::filesystem::path& path) {
    struct stat status {};
    return ::stat(path.c_str(), &status) == 0 && status.st_uid != ::geteuid();
}

}  // namespace

void drop_privileges(Needs needs) {
    std::uint64_t kept = 0;
    if (needs.interfaces) kept |= capability_bits({CAP_NET_ADMIN, CAP_NET_RAW, CAP_BPF, CAP_IPC_LOCK});
    if (needs.others_files) kept |= capability_bits({CAP_DAC_OVERRIDE, CAP_CHOWN, CAP_FOWNER, CAP_LEASE});

    const std::string failure = "cannot drop privileges";
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
    std::array<__user_cap_data_struct, 2> halves{};
    checked(::syscall(SYS_capget, &header, halves.data()), failure);
    for (auto& half : halves) {
        half.permitted &= static_cast<std::uint32_t>(kept);
        half.effective &= half.permitted;
        half.inheritable = 0;
        kept >>= 32U;
    }
    checked(::syscall(SYS_capset, &header, halves.data()), failure);
    checked(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), failure);
}

bool become_nobody() {
    constexpr uid_t nobody = 65534;
    const bool is_nobody =
        ::geteuid() != 0 || (::setgroups(0, nullptr) == 0 && ::setgid(nobody) == 0 && ::setuid(nobody) == 0);
    drop_privileges();
    return is_nobody;
}

// /etc/passwd is read directly, since a name service on the network could keep the control thread waiting.
std::string user_at_other_end(int socket) {
    ucred peer{};
    socklen_t size = sizeof peer;
    if (::getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return "an unknown user";
    std::ifstream users{"/etc/passwd"};
    for (std::string line; std::getline(users, line);) {
        const std::vector<std::string_view> fields = text::split(line, ':');
        if (fields.size() > 2 && fields[2] == std::to_string(peer.uid)) return std::string{fields[0]};
    }
    return "user " + std::to_string(peer.uid);
}

bool belongs_to_others(const std::vector<std::filesystem::path>& files) {
    return std::ranges::any_of(files, [](const std::filesystem::path& file) {
        if (file.empty()) return false;
        std::error_code ignored;
        for (auto path = std::filesystem::weakly_canonical(std::filesystem::absolute(file), ignored);
             path.has_relative_path(); path = path.parent_path()) {
            if (is_anothers(path)) return true;
        }
        return false;
    });
}

}  // namespace cakewire::os
