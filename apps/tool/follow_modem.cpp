// cakewire follow-modem.
#include <spdlog/spdlog.h>

#include <iostream>
#include <thread>

#include "cakewire/base/number.hpp"
#include "cakewire/modem/sources.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

constexpr Duration between_readings = 2s;

double percent_for(const os::CommandLine& line, Direction direction) {
    const std::optional<std::string> given = line.text(name_of(direction));
    if (!given) return direction == Direction::up ? 99 : 92;
    std::string_view digits = *given;
    if (digits.ends_with('%')) digits.remove_suffix(1);
    const double percent = number_in<double>(digits).value_or(0);
    if (percent >= 10 && percent <= 100) return percent;
    throw UsageError{fmt::format("--{}: {} is not a percentage from 10 to 100", name_of(direction),
                                 text::in_quotes(*given))};
}

Rate unit_in(const os::CommandLine& line) {
    const std::string unit = text::lower_case(line.text("unit").value_or("bit"));
    if (unit == "bit") return Rate{1};
    if (unit == "kbit") return Rate{1000};
    if (unit == "mbit") return Rate{1'000'000};
    throw UsageError{"--unit: give bit, kbit or mbit"};
}

std::string community_for(const os::CommandLine& line) {
    constexpr std::size_t longest_file_bytes = 4096;
    const std::optional<std::string> path = line.text("community-file");
    if (!path) {
        const char* from_environment = std::getenv("CAKEWIRE_COMMUNITY");
        return from_environment != nullptr && *from_environment != 0 ? from_environment : "public";
    }
    const std::string bytes = os::read_file(*path, longest_file_bytes);
    std::string community{text::trimmed(bytes)};
    const bool is_plain = community.find_first_of(std::string_view{"\0\r\n", 3}) == std::string::npos &&
                          !community.starts_with("\xef\xbb\xbf");
    if (community.empty() || !is_plain)
        throw UsageError{*path +
                         ": the file must hold the community alone, on one line, and not as UTF-16 or with a "
                         "byte-order mark"};
    return community;
}

modem::Source source_in(const os::CommandLine& line) {
    const std::string kind = line.operands.empty() ? "" : line.operands.front();
    if (!text::is_one_of(kind, {"snmp", "upnp", "command"}) || line.operands.size() == 1)
        throw UsageError{"give snmp HOST, upnp HOST, or command COMMAND; see --help"};
    for (const std::string option : {"community-file", "up-oid", "down-oid", "unit"}) {
        const bool applies = kind == "snmp" || (kind == "command" && option == "unit");
        if (line.has(option) && !applies) throw UsageError{fmt::format("--{} is not for {}", option, kind)};
    }
    if (kind == "command")
        return modem::command_source({line.operands.begin() + 1, line.operands.end()}, unit_in(line),
                                     line.has("once"));
    // The word that is too many may be a secret, so it is not quoted.
    if (line.operands.size() > 2) throw UsageError{"give one address, and nothing after it; see --help"};
    if (kind == "upnp") return modem::upnp_source(line.operands[1]);

    if (line.has("up-oid") != line.has("down-oid"))
        throw UsageError{"give both --down-oid and --up-oid, or neither"};
    modem::SnmpOptions options{community_for(line)};
    if (line.has("up-oid"))
        options.oids = {line.text("up-oid").value_or(""), line.text("down-oid").value_or("")};
    return modem::snmp_source(line.operands[1], options, unit_in(line));
}

/// For each direction, the sync rate and the part of it to shape to.
Json rates_json(const modem::SyncRates& sync, const PerDirection<double>& percents) {
    Json json;
    for (const Direction direction : both_directions) {
        const auto sync_bits = static_cast<double>(sync[direction].bits_per_second);
        json[name_of(direction)] = {{"sync_bps", sync[direction].bits_per_second},
                                    {"rate_bps", std::llround(sync_bits * percents[direction] / 1e5) * 1000}};
    }
    return json;
}

void print_settings(const os::CommandLine& line, Json rates) {
    std::string text;
    for (const Direction direction : both_directions) {
        Json& own = rates[name_of(direction)];
        const std::string keywords =
            "bandwidth " + config::format_rate({own["rate_bps"].get<std::uint64_t>()});
        own["settings"] = keywords;
        text += fmt::format("{} {}\n", name_of(direction), keywords);
    }
    print_result(line, rates, text);
}

class Follower {
public:
    Follower(const os::CommandLine& line, modem::Source source, const PerDirection<double>& percents)
        : line_{line}, source_{std::move(source)}, percents_{percents} {}

    /// Reports even when nothing has changed, since cakewired may have restarted. A modem or an appliance
    /// that is away for a while does not end the following.
    void read_and_report() {
        Json params;
        std::string news;
        try {
            const modem::SyncRates sync = source_.read();
            params = rates_json(sync, percents_);
            news = fmt::format("the modem reports {} down and {} up", config::format_rate(sync.down),
                               config::format_rate(sync.up));
        } catch (const std::runtime_error& error) {
            params["problem"] = error.what();
            news = fmt::format("{}, so the rates stay as they are", error.what());
        }
        params["source"] = source_.name;
        if (const auto link = line_.text("link")) params["link"] = *link;
        if (news != last_news_) {
            spdlog::log(params.contains("problem") ? spdlog::level::warn : spdlog::level::info, "{}", news);
            if (line_.has("json")) std::cout << config::dump_json(params) << '\n' << std::flush;
        }
        last_news_ = news;
        report(params);
    }

private:
    void report(const Json& params) {
        try {
            const Json result = connect(line_).call("modem", params);
            if (result != last_result_) log_warnings_in(result);
            last_result_ = result;
            last_failure_.clear();
        } catch (const UsageError&) {
            throw;
        } catch (const std::runtime_error& error) {
            if (last_failure_ != error.what()) spdlog::warn("{}", error.what());
            last_failure_ = error.what();
        }
    }

    const os::CommandLine& line_;
    modem::Source source_;
    PerDirection<double> percents_;
    std::string last_news_;
    Json last_result_;
    std::string last_failure_;
};

int follow_modem(const os::CommandLine& line) {
    const PerDirection<double> percents{percent_for(line, Direction::up), percent_for(line, Direction::down)};
    modem::Source source = source_in(line);
    if (line.has("once")) {
        print_settings(line, rates_json(source.read(), percents));
        return 0;
    }
    Follower follower{line, std::move(source), percents};
    for (;;) {
        const Instant next = os::now() + between_readings;
        follower.read_and_report();
        std::this_thread::sleep_for(next - os::now());
    }
}

}  // namespace

Command follow_modem_command() {
    return {"follow-modem",
            "snmp HOST[:PORT] | upnp HOST[:PORT]|URL | command COMMAND...",
            "Keeps the shaper at a part of the modem's sync rates, or bounds autorate by them.\n"
            "COMMAND prints two rates, down and then up, or the JSON of `ubus call dsl metrics`.",
            "cakewire follow-modem snmp 192.168.1.1 --once",
            {{"once", nullptr, "print the settings, and change nothing"},
             {"up", "PERCENT", "the part of the sync rate to shape up to (99)"},
             {"down", "PERCENT", "and down (92)"},
             {"link", "NAME", "the link that the modem is on, if there are several"},
             {"community-file", "FILE", "holds SNMP's community ($CAKEWIRE_COMMUNITY, or public)"},
             {"down-oid", "OID", "where SNMP has the rate down, if not in the standard tables"},
             {"up-oid", "OID", "and up"},
             {"unit", "bit|kbit|mbit", "what the numbers of SNMP or a command count, each second (bit)"}},
            follow_modem};
}

}  // namespace cakewire::tool
