#include "cakewire/os/program.hpp"

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <boost/program_options/parsers.hpp>
#include <boost/program_options/value_semantic.hpp>
#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"
#include "version.hpp"

namespace cakewire::os {
namespace {

namespace po = boost::program_options;

po::options_description describe_options(const Usage& usage) {
    po::options_description options{"Options", 100};
    for (const Option& option : usage.options) {
        if (option.placeholder == nullptr) {
            options.add_options()(option.name, option.help);
        } else {
            options.add_options()(option.name, po::value<std::string>()->value_name(option.placeholder),
                                  option.help);
        }
    }
    options.add_options()("help,h", "show this help")("version", "show the version");
    return options;
}

std::vector<po::option> take_negative_number(Arguments& rest) {
    const std::string word = rest.front();
    if (word.size() < 2 || word[0] != '-' || word[1] < '0' || word[1] > '9') return {};
    rest.erase(rest.begin());
    return {po::option{"", {word}}};
}

UsageError unknown_option(const std::string& name, const po::options_description& options) {
    std::vector<std::string> names;
    for (const auto& option : options.options()) names.push_back("--" + option->long_name());
    const std::vector<std::string_view> views{names.begin(), names.end()};
    return UsageError{"unknown option " + text::in_quotes(name) + text::suggestion(name, views)};
}

CommandLine parse(const Arguments& arguments, const po::options_description& options) {
    try {
        const int style = po::command_line_style::default_style & ~po::command_line_style::allow_guessing;
        const po::parsed_options parsed = po::command_line_parser(arguments)
                                              .options(options)
                                              .style(style)
                                              .extra_style_parser(take_negative_number)
                                              .run();
        CommandLine line;
        po::store(parsed, line.options);
        for (const po::option& option : parsed.options) {
            if (option.string_key.empty()) line.operands.push_back(option.value.front());
        }
        return line;
    } catch (const po::unknown_option& error) {
        // What follows an equals sign may be a secret.
        const std::string given = error.get_option_name();
        throw unknown_option(given.substr(0, given.find('=')), options);
    } catch (const po::error& error) {
        throw UsageError{std::string{error.what()} + "; see --help"};
    }
}

}  // namespace

int run_program(const std::string& name, int argc, char** argv, const std::function<int(Arguments)>& body) {
    spdlog::set_default_logger(spdlog::stderr_color_mt(name));
    spdlog::set_pattern("%n: %^%l%$: %v");
    int status = 0;
    try {
        status = body({argv + 1, argv + argc});
        if (!std::cout.flush()) throw std::runtime_error{"cannot write to standard output"};
    } catch (const UsageError& error) {
        spdlog::error("{}", error.what());
        status = 2;
    } catch (const std::exception& error) {
        spdlog::error("{}", error.what());
        status = 1;
    }
    spdlog::default_logger()->flush();
    return status;
}

std::string_view program_version() { return version; }

std::optional<CommandLine> parse_command_line(const Arguments& arguments, const Usage& usage) {
    const po::options_description options = describe_options(usage);
    const auto separator = usage.passes_on ? std::ranges::find(arguments, "--") : arguments.end();
    CommandLine line = parse({arguments.begin(), separator}, options);
    if (separator != arguments.end()) line.passed_on.assign(separator + 1, arguments.end());
    if (line.has("help")) {
        std::cout << "Usage: " << usage.synopsis << "\n\n"
                  << usage.purpose << "\n\n"
                  << options << usage.appendix << "\nExample:\n  " << usage.example << "\n";
        return std::nullopt;
    }
    if (line.has("version")) {
        std::cout << usage.synopsis.substr(0, usage.synopsis.find(' ')) << " " << version << "\n";
        return std::nullopt;
    }
    return line;
}

void log_warnings(const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) spdlog::warn("{}", warning);
}

}  // namespace cakewire::os
