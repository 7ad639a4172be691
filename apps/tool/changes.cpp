// The commands that list, confirm and undo changes.
#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include "cakewire/os/local_time.hpp"
#include "cakewire/report/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

Json which_change(const os::CommandLine& line) {
    require_operands(line, 0, 1);
    if (line.operands.empty()) return Json::object();
    return {{"change", with_context("the change",
                                    [&] { return config::parse_integer(line.operands[0], 1, INT64_MAX); })}};
}

int changes(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    const Json result =
        connect(line).call("changes", {{"limit", line.integer<int>("limit", 1, 1000).value_or(20)}});
    const Json& list = result.at("changes");
    print_result(line, result,
                 report::changes_table(list, os::format_moment) +
                     (list.size() == result.at("total")
                          ? ""
                          : fmt::format("The last {} of {}\n", list.size(), result["total"].dump())));
    return 0;
}

int undo(const os::CommandLine& line) {
    const Json params = which_change(line);
    control::Client client = connect(line);
    const Json result = client.call("undo", params);
    log_warnings_in(result);
    print_result(line, result,
                 fmt::format("undid change {}: {}\n", result.at("undoes").dump(),
                             result.at("summary").get<std::string>()));
    if (result.at("in_file") && !line.has("save"))
        spdlog::warn(
            "the file still has that change, and a restart would bring it back; run `cakewire save`");
    save_if_asked(line, client);
    return 0;
}

int confirm(const os::CommandLine& line) {
    const Json params = which_change(line);
    control::Client client = connect(line);
    print_result(line, client.call("confirm", params), "confirmed\n");
    save_if_asked(line, client);
    return 0;
}

}  // namespace

std::vector<Command> undoing_commands() {
    return {
        {"changes",
         "",
         "Lists what was changed, when and by whom.\nWith --json, each has its old and new values in full.",
         "cakewire changes",
         {{"limit", "N", "the most to list (20)"}},
         changes},
        {"undo",
         "[CHANGE]",
         "Takes back the last change, or the one of that number.\nRun again, it takes back the one before.",
         "cakewire undo --save",
         {save_option},
         undo},
        {"confirm",
         "[CHANGE]",
         "Keeps the changes that are on trial.\nWith a number, it keeps only those up to that one.",
         "cakewire set up bandwidth 9mbit --trial 60 && cakewire confirm --save",
         {save_option},
         confirm},
    };
}

}  // namespace cakewire::tool
