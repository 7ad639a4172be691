// What the tool's commands have in common.
#pragma once

#include <span>

#include "cakewire/config/rules.hpp"
#include "cakewire/control/client.hpp"
#include "cakewire/os/program.hpp"

namespace cakewire::tool {

struct Command {
    std::string_view name;
    std::string operands;  ///< as the help shows them
    std::string purpose;
    std::string example;
    std::vector<os::Option> options{};  ///< beyond --socket and --json
    int (*run)(const os::CommandLine&) = nullptr;
    bool takes_settings = false;
    bool takes_daemon_options = false;  ///< after "--", so that the unit can pass on $CAKEWIRED_OPTIONS
};

inline constexpr os::Option link_option{"link", "NAME", "which link, if there are several"};
inline constexpr os::Option save_option{"save", nullptr, "also write the configuration file"};
inline constexpr os::Option trial_option{"trial", "SECONDS",
                                         "go back unless `cakewire confirm` comes in time"};
inline constexpr os::Option revision_option{"revision", "N",
                                            "refuse if the same things have changed since change N"};

std::vector<Command> watching_commands();
std::vector<Command> changing_commands();
std::vector<Command> settings_commands();
std::vector<Command> subscriber_commands();
std::vector<Command> host_commands();
std::vector<Command> history_commands();
std::vector<Command> undoing_commands();
Command passwd_command();
Command follow_modem_command();
Command nat_feed_command();
Command probe_command();
Command replay_command();
Command tc_command();
Command top_command();

/// The command's own option, or else the daemon's of that name after "--".
/// For a flag that is present, the result holds some text that has no meaning.
std::optional<std::string> own_or_daemons(const os::CommandLine& line, const std::string& option);

/// Connects to --socket, or else to $CAKEWIRE_SOCKET, or else to the default path.
control::Client connect(const os::CommandLine& line);

/// Prints `json` if --json was given, and `text` if not.
void print_result(const os::CommandLine& line, const Json& json, const std::string& text);

/// Throws UsageError unless there are this many operands.
void require_operands(const os::CommandLine& line, std::size_t fewest, std::size_t most);

/// Reads a file of rules. Throws a UsageError that names the file.
config::Rules read_rules(const std::string& path);

std::string joined(std::span<const std::string> words);

/// An object with the `link` of --link, if that was given.
Json link_params(const os::CommandLine& line);

/// Calls a method that changes settings, with any --trial and --revision, and logs its warnings.
Json call_to_change(const os::CommandLine& line, control::Client& client, const std::string& method,
                    Json params);

/// Saves the running configuration if --save was given.
void save_if_asked(const os::CommandLine& line, control::Client& client);

/// For a file that is being imported. The first link gets the port of --lan or --wan, and any other a
/// placeholder.
std::string port_for(const os::CommandLine& line, const std::string& side, std::size_t index,
                     config::Warnings& notes);

/// Logs the warnings that a result carries.
void log_warnings_in(const Json& result);

}  // namespace cakewire::tool
