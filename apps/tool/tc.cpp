// Takes tc's command line and its batch files, so that scripts written for Linux's CAKE work unchanged.
#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <iostream>
#include <sstream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/shell_words.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/text/text.hpp"
#include "tc_stand_in.hpp"

namespace cakewire::tool {
namespace {

struct TcArguments {
    TcOutput output;
    bool force = false;
    bool version = false;
    std::optional<std::string> batch;
    std::vector<std::string> command;
};

/// Options that only change how tc prints other things are ignored.
TcArguments read_tc_arguments(const os::Arguments& words) {
    TcArguments arguments;
    for (auto word = words.begin(); word != words.end(); ++word) {
        const std::string_view name =
            std::string_view{*word}.substr(std::min(word->find_first_not_of('-'), word->size()));
        if (!word->starts_with('-') || name.find_first_of("0123456789") == 0) {
            arguments.command.push_back(*word);
            continue;
        }
        const auto is = [&](std::string_view whole) { return config::abbreviates(name, whole); };
        if (is("statistics") || is("stats")) arguments.output.statistics = true;
        if (is("json")) arguments.output.json = true;
        if (is("pretty")) arguments.output.pretty = true;
        if (is("force")) arguments.force = true;
        if (is("Version")) arguments.version = true;
        if (is("netns")) throw UsageError{"-netns is not supported; name the appliance with --socket"};
        if (is("batch")) {
            ++word;
            if (word == words.end())
                throw UsageError{"-batch needs a file after it, or - for standard input"};
            arguments.batch = *word;
        }
    }
    return arguments;
}

/// Does nothing if the text holds no command.
void run_text(const TcStandIn& stand_in, std::string_view text) {
    const std::vector<std::string> words = config::shell_words(text);
    const auto start = std::ranges::find_if_not(words, config::is_part_of_calling_tc);
    if (start != words.end()) stand_in.run(config::TcLine::parse({start, words.end()}));
}

/// Reads a line, and those that it continues on with a backslash. Adds each to the count of `lines`.
std::optional<std::string> next_command(std::istream& input, std::size_t& lines) {
    std::optional<std::string> command;
    for (std::string line; std::getline(input, line);) {
        ++lines;
        const std::string decoded = text::decode_text(line);
        const std::string_view own = text::trimmed(std::string_view{decoded}.substr(0, decoded.find('#')));
        command = fmt::format("{} {}", command.value_or(""), own);
        if (!own.ends_with('\\')) break;
    }
    return command;
}

/// Runs each command as it comes, so that a script can keep the pipe open. As in tc, the first failure ends
/// the batch unless it is forced, and any failure makes the status 1.
int run_batch(const TcStandIn& stand_in, std::istream& input, const std::string& name, bool force) {
    int status = 0;
    std::size_t lines = 0;
    while (const std::optional<std::string> command = next_command(input, lines)) {
        try {
            run_text(stand_in, *command);
            std::cout.flush();
        } catch (const std::exception& error) {
            spdlog::error("{}", error.what());
            std::cerr << fmt::format("Command failed {}:{}\n", name, lines);
            status = 1;
            if (!force) break;
        }
    }
    return status;
}

int tc(const os::CommandLine& line) {
    TcArguments arguments = read_tc_arguments(line.operands);
    if (line.has("json")) arguments.output.json = true;
    if (arguments.version) {
        std::cout << "tc utility, cakewire-" << os::program_version() << "\n";
        return 0;
    }
    const TcStandIn stand_in{line, arguments.output};
    if (arguments.batch == "-") return run_batch(stand_in, std::cin, "-", arguments.force);
    if (arguments.batch) {
        std::istringstream file{text::decode_text(os::read_file(*arguments.batch, text::longest_text_bytes))};
        return run_batch(stand_in, file, *arguments.batch, arguments.force);
    }
    if (arguments.command.empty()) throw UsageError{"give a command, such as `tc qdisc show`; see --help"};
    run_text(stand_in, joined(arguments.command));
    return 0;
}

}  // namespace

Command tc_command() {
    return {"tc",
            "[-s] [-j] qdisc show|add|change|replace|del [dev PORT] ... | [-force] -batch FILE",
            "Takes tc's qdisc commands.\nThe WAN port means up, and the LAN port down. A link named tc runs "
            "this too.",
            "cakewire tc qdisc change root dev eth1 cake bandwidth 75000Kbit",
            {},
            tc,
            true};
}

}  // namespace cakewire::tool
