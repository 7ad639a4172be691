// Neither the command nor what it prints is ever quoted, since both may hold a password.
#include <fmt/core.h>
#include <unistd.h>

#include "child.hpp"

namespace cakewire::modem {

Source command_source(const std::vector<std::string>& words, Rate unit, bool is_verbose) {
    constexpr int not_found = 127;
    const auto execute = [words] {
        std::vector<std::string> line = words;
        if (line.size() == 1) line.insert(line.begin(), {"/bin/sh", "-c"});
        std::vector<char*> arguments;
        arguments.reserve(line.size() + 1);
        for (std::string& word : line) arguments.push_back(word.data());
        arguments.push_back(nullptr);
        ::execvp(arguments.front(), arguments.data());
        return not_found;
    };
    return {
        "command", [=] {
            const ChildResult result = run_child(execute, is_verbose);
            if (result.status == not_found) throw std::runtime_error{"the command cannot be found, or run"};
            if (result.status != 0)
                throw std::runtime_error{fmt::format("the command has failed with status {}", result.status)};
            return parse_printed_rates(result.output, unit);
        }};
}

}  // namespace cakewire::modem
