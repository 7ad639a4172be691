// Sets the page's password, and makes Prometheus's token.
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "cakewire/os/files.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

/// getpass() turns the echo off, and keeps Ctrl-C from leaving it so.
std::string ask_unseen(const char* prompt) {
    const char* typed = ::getpass(prompt);
    if (typed == nullptr) throw std::runtime_error{"cannot read from the terminal"};
    return typed;
}

std::string read_password() {
    std::vector<std::string> entries;
    if (::isatty(STDIN_FILENO) != 0) {
        entries = {ask_unseen("New password for the page: "), ask_unseen("Once more: ")};
    } else {
        const std::string piped = text::decode_text(os::read_file("-", text::longest_text_bytes));
        for (const std::string_view one : text::split(piped, '\n')) {
            if (!text::trimmed(one).empty()) entries.emplace_back(one);
        }
    }
    if (entries.empty()) throw UsageError{"standard input has no password; give it as one line"};
    if (entries.front() != entries.back() || entries.size() > 2)
        throw UsageError{"the two passwords differ, so nothing has been changed"};
    if (text::trimmed(entries.front()) != entries.front())
        spdlog::warn("the password starts or ends with a space, which must be typed too");
    return entries.front();
}

int passwd(const os::CommandLine& line) {
    if (!line.operands.empty())
        throw UsageError{"a password on the command line could be seen by others; type it, or pipe it in"};
    const bool is_removal = line.has("remove");
    if (line.has("token")) {
        const Json result = connect(line).call("passwd", {{"token", !is_removal}});
        print_result(line, result, (is_removal ? "removed" : result.at("token").get<std::string>()) + "\n");
        return 0;
    }
    control::Client client = connect(line);
    const Json result = client.call("passwd", {{"password", is_removal ? Json{} : Json(read_password())}});
    print_result(line, result,
                 is_removal ? "The page is read-only again.\n"
                            : "The password is set, and every session has ended.\n");
    return 0;
}

}  // namespace

Command passwd_command() {
    return {"passwd",
            "",
            "Sets the password that lets the page change settings.\nIt asks twice, or reads a line from a "
            "pipe. It "
            "needs cakewired --state.",
            "cakewire passwd",
            {{"token", nullptr,
              "instead, print a new token with which Prometheus can read a private page's metrics"},
             {"remove", nullptr, "take the password, or the token, away"}},
            passwd};
}

}  // namespace cakewire::tool
