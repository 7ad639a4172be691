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

std::string typed_password() {
    std::string password = ask_unseen("New password for the page: ");
    if (ask_unseen("Once more: ") != password)
        throw UsageError{"the two passwords differ, so nothing has been changed"};
    return password;
}

/// The bytes as they come, less one final line end. Decoding could turn them into another password.
std::string piped_password() {
    std::string bytes = os::read_file("-", text::longest_text_bytes);
    if (bytes.ends_with('\n')) bytes.resize(bytes.size() - (bytes.ends_with("\r\n") ? 2 : 1));
    if (bytes.empty()) throw UsageError{"standard input has no password; give it as one line"};
    if (bytes.find('\n') != std::string::npos)
        throw UsageError{"standard input has more than one line; give the password once, as one line"};
    return bytes;
}

std::string read_password() {
    std::string password = ::isatty(STDIN_FILENO) != 0 ? typed_password() : piped_password();
    with_context("no browser could send that password", [&] { text::require_utf8(password); });
    if (text::trimmed(password) != password)
        spdlog::warn("the password starts or ends with a space, which must be typed too");
    if (password.starts_with("\ufeff"))
        spdlog::warn(
            "the password starts with a byte-order mark, which cannot be typed; pipe it in without one");
    return password;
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
                 is_removal ? "The password is removed, so nobody can sign in to the page.\n"
                            : "The password is set, and every session has ended.\n");
    return 0;
}

}  // namespace

Command passwd_command() {
    return {
        "passwd",
        "",
        "Sets the password for signing in to the page, to see devices and history and to change settings.\n"
        "It asks twice, or reads a line from a pipe. It needs cakewired --state.",
        "cakewire passwd",
        {{"token", nullptr, "instead, print a new token with which Prometheus can read all the metrics"},
         {"remove", nullptr, "take the password, or the token, away"}},
        passwd};
}

}  // namespace cakewire::tool
