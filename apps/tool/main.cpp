// The tool: picks a command, and runs it.
#include <fmt/core.h>

#include <filesystem>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/keywords.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

constexpr auto common_options = std::to_array<os::Option>(
    {{"socket", "PATH", "the appliance's socket ($CAKEWIRE_SOCKET, or /run/cakewire/control.sock)"},
     {"json", nullptr, "give the result as JSON"}});

std::vector<Command> all_commands() {
    std::vector<Command> commands;
    for (const auto& group : {watching_commands(),
                              changing_commands(),
                              subscriber_commands(),
                              undoing_commands(),
                              history_commands(),
                              {passwd_command(), top_command(), nat_feed_command(), follow_modem_command(),
                               tc_command(), replay_command(), probe_command()},
                              settings_commands(),
                              host_commands()}) {
        commands.insert(commands.end(), group.begin(), group.end());
    }
    return commands;
}

os::Usage usage_of(const Command& command) {
    os::Usage usage{fmt::format("cakewire {} {}", command.name, command.operands), command.purpose,
                    command.options, command.example};
    usage.options.insert(usage.options.end(), common_options.begin(), common_options.end());
    if (command.takes_settings) usage.appendix = "\nSettings:\n" + config::keyword_help();
    usage.passes_on = command.takes_daemon_options;
    return usage;
}

int run_without_command(const os::Arguments& arguments, const std::vector<Command>& commands) {
    os::Usage usage{
        "cakewire COMMAND [ARGUMENTS]",
        "Controls a running cakewired, and tries settings without one. Each command has its own --help.",
        {common_options.begin(), common_options.end()},
        "cakewire set up bandwidth 18mbit pppoe-ptm",
        "\nCommands:\n"};
    for (const Command& command : commands) {
        usage.appendix +=
            fmt::format("  {:<17}{}\n", command.name, command.purpose.substr(0, command.purpose.find('\n')));
    }
    if (os::parse_command_line(arguments, usage))
        throw UsageError{"give a command, such as 'status'; see --help"};
    return 0;
}

os::Arguments::iterator find_command_name(os::Arguments& arguments) {
    auto word = arguments.begin();
    while (word != arguments.end() && word->starts_with('-')) {
        const bool has_value = *word == "--socket" && word + 1 != arguments.end();
        word += has_value ? 2 : 1;
    }
    return word;
}

/// tc's options are left for the command to read. They have one dash as a rule, and ours have two.
os::Arguments with_tc_options_as_operands(const os::Arguments& arguments) {
    os::Arguments ours;
    os::Arguments for_tc{"--"};
    for (std::size_t index = 0; index < arguments.size(); ++index) {
        const bool is_tcs_with_two_dashes = text::is_one_of(
            arguments[index],
            {"--batch", "--force", "--stats", "--statistics", "--pretty", "--details", "--Version"});
        const bool is_ours = (arguments[index].starts_with("--") && !is_tcs_with_two_dashes) ||
                             arguments[index] == "-h" || (index != 0 && arguments[index - 1] == "--socket");
        if (text::is_one_of(arguments[index], {"help", "-help"})) {
            ours.emplace_back("--help");
        } else if (is_ours) {
            ours.push_back(arguments[index]);
        } else {
            for_tc.push_back(arguments[index]);
        }
    }
    ours.insert(ours.end(), for_tc.begin(), for_tc.end());
    return ours;
}

int run(os::Arguments arguments) {
    const std::vector<Command> commands = all_commands();
    const auto word = find_command_name(arguments);
    if (word == arguments.end()) return run_without_command(arguments, commands);
    const auto command = std::ranges::find(commands, *word, &Command::name);
    if (command == commands.end()) {
        std::vector<std::string_view> names;
        std::ranges::transform(commands, std::back_inserter(names), &Command::name);
        throw UsageError{"unknown command " + text::in_quotes(*word) + text::suggestion(*word, names)};
    }
    arguments.erase(word);
    if (command->name == "tc") arguments = with_tc_options_as_operands(arguments);
    const auto line = os::parse_command_line(arguments, usage_of(*command));
    return line ? command->run(*line) : 0;
}

}  // namespace
}  // namespace cakewire::tool

int main(int argc, char** argv) {
    return cakewire::os::run_program("cakewire", argc, argv, [&](cakewire::os::Arguments arguments) {
        if (std::filesystem::path{argv[0]}.filename() == "tc") arguments.insert(arguments.begin(), "tc");
        return cakewire::tool::run(std::move(arguments));
    });
}
