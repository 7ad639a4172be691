// What every one of our programs does alike: its log, its options, and its exit status.
#pragma once

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/variables_map.hpp>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"

namespace cakewire::os {

using Arguments = std::vector<std::string>;

/// Runs `body` with a log on standard error. Returns the exit status: that of `body`, or 2 on a UsageError
/// and 1 on any other exception.
int run_program(const std::string& name, int argc, char** argv, const std::function<int(Arguments)>& body);

std::string_view program_version();

struct CommandLine {
    [[nodiscard]] bool has(const std::string& option) const { return options.count(option) != 0; }
    [[nodiscard]] std::optional<std::string> text(const std::string& option) const {
        return has(option) ? std::optional{options[option].as<std::string>()} : std::nullopt;
    }

    /// Throws UsageError if the option is given, and is not a whole number in the range.
    template <typename Integer>
    [[nodiscard]] std::optional<Integer> integer(const std::string& option, std::int64_t lowest,
                                                 std::int64_t highest) const {
        const std::optional<std::string> given = text(option);
        if (!given) return std::nullopt;
        return static_cast<Integer>(
            with_context("--" + option, [&] { return config::parse_integer(*given, lowest, highest); }));
    }

    boost::program_options::variables_map options;
    Arguments operands;
    Arguments passed_on;  ///< what followed "--", if the usage passes it on
};

struct Option {
    const char* name;         ///< "output,o" has a short form too
    const char* placeholder;  ///< null if the option takes no value
    const char* help;
};

struct Usage {
    std::string synopsis;
    std::string purpose;
    std::vector<Option> options;
    std::string example;
    std::string appendix{};
    bool passes_on = false;
};

/// Returns nothing after answering --help or --version. A negative number is an operand, as in `overhead -4`.
std::optional<CommandLine> parse_command_line(const Arguments& arguments, const Usage& usage);

void log_warnings(const std::vector<std::string>& warnings);

}  // namespace cakewire::os
