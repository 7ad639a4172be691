#include "cakewire/os/dead_mans_switch.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>

namespace cakewire::os {

DeadMansSwitch::DeadMansSwitch(const Interface& interface) {
    const std::string failure = "cannot start a process to stand by";
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), failure);
    const Descriptor input{ends[0]};
    lifeline_ = Descriptor{ends[1]};

    std::array<std::string, 5> words{"sh", "-c", R"(read -r never; exec ip link set dev "$1" up)",
                                     "cakewired", interface.name};
    std::vector<char*> arguments(words.size() + 1);
    std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
    std::string path = "PATH=/usr/sbin:/usr/bin:/sbin:/bin";
    const std::array<char*, 2> environment{path.data(), nullptr};

    // The shell must keep none of our sockets open, and must outlive a signal to our process group.
    posix_spawn_file_actions_t files{};
    ::posix_spawn_file_actions_init(&files);
    ::posix_spawn_file_actions_adddup2(&files, input.get(), STDIN_FILENO);
    ::posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    posix_spawnattr_t attributes{};
    ::posix_spawnattr_init(&attributes);
    ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
    const int error =
        ::posix_spawn(&shell_, "/bin/sh", &files, &attributes, arguments.data(), environment.data());
    ::posix_spawn_file_actions_destroy(&files);
    if (error != 0) throw std::system_error{error, std::generic_category(), failure};
}

DeadMansSwitch::~DeadMansSwitch() {
    ::kill(shell_, SIGKILL);
    while (::waitpid(shell_, nullptr, 0) < 0 && errno == EINTR) continue;
}

}  // namespace cakewire::os
