#include "command.hpp"

#include <fmt/format.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/text.hpp"
#include "cakewire/control/rpc.hpp"
#include "cakewire/os/files.hpp"

namespace cakewire::tool {

control::Client connect(const os::CommandLine& line) {
    const char* from_environment = std::getenv("CAKEWIRE_SOCKET");
    return control::Client{line.text("socket").value_or(
        from_environment != nullptr ? from_environment : control::default_socket_path)};
}

void print_result(const os::CommandLine& line, const Json& json, const std::string& text) {
    std::cout << (line.has("json") ? config::dump_json(json, 2) + "\n" : text);
}

void require_operands(const os::CommandLine& line, std::size_t fewest, std::size_t most) {
    if (line.operands.size() < fewest) throw UsageError{"an argument is missing; see --help"};
    if (line.operands.size() > most)
        throw UsageError{"unexpected " + config::in_quotes(line.operands[most]) + "; see --help"};
}

config::Rules read_rules(const std::string& path) {
    const std::string bytes = os::read_file(path, config::longest_text_bytes);
    return with_context(path, [&] { return config::parse_rules_file(bytes); });
}

std::string joined(std::span<const std::string> words) { return fmt::format("{}", fmt::join(words, " ")); }

void log_warnings_in(const Json& result) {
    os::log_warnings(result.value("warnings", std::vector<std::string>{}));
}

}  // namespace cakewire::tool
