// A link's verdict, grade, round trips, pings and modem, for people.
#include <fmt/core.h>

#include "cakewire/report/text.hpp"
#include "table.hpp"

namespace cakewire::report {

std::string time_ago(const Json& milliseconds) {
    const std::int64_t seconds = milliseconds.get<std::int64_t>() / 1000;
    if (seconds < 120) return fmt::format("{} s ago", seconds);
    return seconds < 7200 ? fmt::format("{} min ago", seconds / 60) : fmt::format("{} h ago", seconds / 3600);
}

std::string verdicts_text(const Json& link) {
    std::string text;
    for (const Json& verdict : link.at("verdicts")) {
        text += fmt::format(" {}\n", verdict.at("finding").get<std::string>());
        if (verdict.at("code") != "working")
            text += fmt::format("   {}\n", verdict.at("advice").get<std::string>());
    }
    return text;
}

std::string round_trips_text(const Json& link) {
    std::string text;
    for (const auto& side : link.at("rtt").items()) {
        const Json& trips = side.value();
        if (trips.at("samples") == 0) continue;
        text += fmt::format(" round trips beyond {}, in ms: now {}, median {}, p99 {}\n", side.key(),
                            as_milliseconds(trips.at("now_us")), as_milliseconds(trips.at("p50_us")),
                            as_milliseconds(trips.at("p99_us")));
    }
    return text;
}

std::string line_text(const Json& link) {
    std::string text;
    if (const Json grade = link.value("grade", Json{}); !grade.is_null()) {
        text += fmt::format(" grade {}: a full line added {} ms, {}\n", grade.at("letter").get<std::string>(),
                            as_milliseconds(grade.at("added_us")), time_ago(grade.at("age_ms")));
    }
    for (const Json& ping : link.value("ping", Json::array())) {
        text += fmt::format(" ping: {} {}\n", ping.at("host").get<std::string>(),
                            ping.at("finding").get<std::string>());
    }
    const auto modem = link.find("modem");
    if (modem == link.end()) return text;
    const std::string source = modem->at("source");
    if (const Json& problem = modem->at("problem"); !problem.is_null())
        return text + fmt::format(" modem ({}): {}{}\n", source, problem.get<std::string>(),
                                  modem->at("followed") ? ", so the rates stay as they are" : "");
    return text + fmt::format(" modem ({}): in sync at {} Mbit/s down and {} up, {}\n", source,
                              as_megabits(modem->at("down").at("sync_bps")),
                              as_megabits(modem->at("up").at("sync_bps")), time_ago(modem->at("age_ms")));
}

}  // namespace cakewire::report
