#include "child.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <thread>

#include "cakewire/os/clock.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::modem {
namespace {

constexpr std::size_t longest_output_bytes = 256U << 10U;

[[noreturn]] void become_child(const std::function<int()>& work, int output, bool keeps_standard_error) {
    ::setpgid(0, 0);
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    const int nowhere = ::open("/dev/null", O_RDWR | O_CLOEXEC);
    ::dup2(nowhere, STDIN_FILENO);
    ::dup2(output, STDOUT_FILENO);
    if (!keeps_standard_error) ::dup2(nowhere, STDERR_FILENO);
    int status = 1;
    try {
        status = work();
    } catch (const std::exception& error) {
        fmt::print("{}", error.what());
    }
    std::fflush(stdout);
    ::_exit(status);
}

/// The leader of a process group, which it ends.
class Child {
public:
    explicit Child(pid_t id) : id_{id} { ::setpgid(id, id); }
    Child(const Child&) = delete;
    Child& operator=(const Child&) = delete;
    ~Child() {
        ::kill(-id_, SIGKILL);
        ::waitpid(id_, nullptr, 0);
    }

    /// Returns nothing while it runs. It is not reaped, so that its id cannot pass to another process.
    [[nodiscard]] std::optional<int> status() const {
        constexpr int for_a_signal = 128;
        siginfo_t info{};
        ::waitid(P_PID, static_cast<id_t>(id_), &info, WEXITED | WNOHANG | WNOWAIT);
        if (info.si_pid == 0) return std::nullopt;
        return info.si_code == CLD_EXITED ? info.si_status : for_a_signal + info.si_status;
    }

private:
    pid_t id_;
};

/// Returns whether anything was waiting.
bool read_more(const os::Descriptor& pipe, std::string& output) {
    std::array<char, 4096> block{};
    const ssize_t size = ::read(pipe.get(), block.data(), block.size());
    if (size <= 0) return false;
    output.append(block.data(), static_cast<std::size_t>(size));
    if (output.size() > longest_output_bytes)
        throw std::runtime_error{
            fmt::format("the answer is longer than {} KiB", longest_output_bytes >> 10U)};
    return true;
}

}  // namespace

// The end of the output is no sign of the child's: ssh may leave a master behind that keeps the pipe open.
ChildResult run_child(const std::function<int()>& work, bool keeps_standard_error) {
    std::array<int, 2> ends{};
    os::checked(::pipe2(ends.data(), O_CLOEXEC), "cannot make a pipe");
    const os::Descriptor reading{ends[0]};
    const os::Descriptor writing{ends[1]};
    ::fcntl(reading.get(), F_SETFL, O_NONBLOCK);
    std::fflush(stdout);
    const pid_t id = os::checked(::fork(), "cannot start a process");
    if (id == 0) become_child(work, writing.get(), keeps_standard_error);

    const Child child{id};
    std::string output;
    for (const Instant deadline = os::now() + longest_reading; os::now() < deadline;) {
        const std::optional<int> status = child.status();
        if (read_more(reading, output)) continue;
        if (status) return {*status, output};
        std::this_thread::sleep_for(10ms);
    }
    throw std::runtime_error{fmt::format("no answer has come within {} s", longest_reading / 1s)};
}

SyncRates ask_in_child(const std::function<PerDirection<std::uint64_t>()>& ask, Rate unit) {
    const auto print_rates = [&] {
        const PerDirection<std::uint64_t> numbers = ask();
        fmt::print("{} {}", numbers.down, numbers.up);
        return 0;
    };
    const ChildResult result = run_child(print_rates, false);
    if (result.status == 0) return parse_printed_rates(result.output, unit);
    throw std::runtime_error{result.output.empty() ? "the modem's answer cannot be read" : result.output};
}

}  // namespace cakewire::modem
