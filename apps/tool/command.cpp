#include "command.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/control/rpc.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::tool {

std::optional<std::string> own_or_daemons(const os::CommandLine& line, const std::string& option) {
    if (line.has(option)) return line.text(option);
    const std::string flag = "--" + option;
    // What follows a second "--" is for DPDK.
    const auto end = std::ranges::find(line.passed_on, "--");
    for (auto word = line.passed_on.begin(); word != end; ++word) {
        if (word->starts_with(flag + "=")) return word->substr(flag.size() + 1);
        if (*word == flag) return word + 1 == end ? "" : *(word + 1);
    }
    return std::nullopt;
}

control::Client connect(const os::CommandLine& line) {
    const char* from_environment = std::getenv("CAKEWIRE_SOCKET");
    return control::Client{
        own_or_daemons(line, "socket")
            .value_or(from_environment != nullptr ? from_environment : control::default_socket_path)};
}

void print_result(const os::CommandLine& line, const Json& json, const std::string& text) {
    std::cout << (line.has("json") ? config::dump_json(json, 2) + "\n" : text);
}

void require_operands(const os::CommandLine& line, std::size_t fewest, std::size_t most) {
    if (line.operands.size() < fewest) throw UsageError{"an argument is missing; see --help"};
    if (line.operands.size() > most)
        throw UsageError{"unexpected " + text::in_quotes(line.operands[most]) + "; see --help"};
}

config::Rules read_rules(const std::string& path) {
    const std::string bytes = os::read_file(path, config::longest_file_bytes);
    return with_context(path, [&] { return config::parse_rules_file(bytes); });
}

std::string joined(std::span<const std::string> words) { return fmt::format("{}", fmt::join(words, " ")); }

Json link_params(const os::CommandLine& line) {
    const std::optional<std::string> link = line.text("link");
    return link ? Json{{"link", *link}} : Json::object();
}

Json call_to_change(const os::CommandLine& line, control::Client& client, const std::string& method,
                    Json params) {
    if (line.has("trial") && line.has("save"))
        throw UsageError{"a change on trial is not saved; leave --save for `cakewire confirm`"};
    for (const char* option : {"trial", "revision"}) {
        if (const auto number = line.integer<std::int64_t>(option, 0, INT64_MAX)) params[option] = *number;
    }
    Json result = client.call(method, params);
    log_warnings_in(result);
    return result;
}

void save_if_asked(const os::CommandLine& line, control::Client& client) {
    try {
        if (line.has("save")) log_warnings_in(client.call("save"));
    } catch (const std::exception& error) {
        throw std::runtime_error{fmt::format("the change is in force, but not saved: {}", error.what())};
    }
}

std::string port_for(const os::CommandLine& line, const std::string& side, std::size_t index,
                     config::Warnings& notes) {
    if (const auto given = line.text(side); given && index == 0) return *given;
    std::string placeholder =
        fmt::format("{}_PORT{}", side == "lan" ? "LAN" : "WAN", index == 0 ? "" : std::to_string(index + 1));
    notes.push_back(fmt::format("{} is a placeholder; put this box's port in its place{}", placeholder,
                                index == 0 ? ", or give --" + side : ""));
    return placeholder;
}

void log_warnings_in(const Json& result) {
    os::log_warnings(result.value("warnings", std::vector<std::string>{}));
}

}  // namespace cakewire::tool
