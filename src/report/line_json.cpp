#include "line_json.hpp"

#include "cakewire/report/verdict_words.hpp"

namespace cakewire::report {
namespace {

std::int64_t age_ms(Instant then, Instant now) { return std::max(now - then, 0ns) / 1ms; }

Json verdict_json(const sense::Verdict& verdict, const LinkSnapshot& link, bool names_link) {
    const Advice advice = advice_on(verdict, link, names_link);
    Json json{{"code", code_of(verdict.condition)},
              {"fault", is_fault(verdict.condition)},
              {"finding", finding_of(verdict, link)},
              {"advice", advice.text}};
    for (const Direction direction : both_directions) {
        if (!advice.settings[direction].empty())
            json["settings"][name_of(direction)] = advice.settings[direction];
    }
    return json;
}

Json grade_json(const sense::Grade& grade, Instant now) {
    return {{"letter", grade.letter()},
            {"added_us", to_microseconds(grade.added_delay)},
            {"age_ms", age_ms(grade.measured, now)}};
}

Json ping_json(const sense::PingStatus& ping) {
    return {{"host", ping.host},
            {"state", sense::ping_state_names.at(static_cast<std::size_t>(ping.state))},
            {"finding", words_of(ping)},
            {"sent", ping.sent},
            {"answered", ping.answered}};
}

Json modem_json(const ModemStatus& modem, Instant now) {
    Json json{{"source", modem.source},
              {"followed", modem.is_followed(now)},
              {"age_ms", age_ms(modem.heard, now)},
              {"problem", nullptr}};
    if (!modem.problem.empty()) json["problem"] = modem.problem;
    if (!modem.is_followed(now)) json["problem"] = "follow-modem has stopped";
    for (const Direction direction : both_directions) {
        if (!modem.sync[direction].limited()) continue;
        json[name_of(direction)] = {{"sync_bps", modem.sync[direction].bits_per_second},
                                    {"rate_bps", modem.rates[direction].bits_per_second}};
    }
    return json;
}

}  // namespace

Json autorate_json(const AutorateStatus& autorate, Instant now) {
    const sense::Reason reason = autorate.blind_since ? sense::Reason::blind : autorate.latest.reason;
    return {{"rate_bps", autorate.latest.rate.bits_per_second},
            {"min_bps", autorate.settings.range.least.bits_per_second},
            {"max_bps", autorate.settings.range.most.bits_per_second},
            {"dry_run", autorate.settings.dry_run},
            {"blind", autorate.blind_since.has_value()},
            {"reason", sense::words_of(reason)},
            {"reason_age_ms", age_ms(autorate.blind_since.value_or(autorate.latest.made), now)},
            {"cuts", autorate.cuts}};
}

Json line_json(const LinkSnapshot& link, bool is_one_of_several) {
    Json json{{"verdicts", Json::array()},
              {"grade", link.grade ? grade_json(*link.grade, link.taken) : Json{}}};
    for (const sense::Verdict& verdict : link.verdicts)
        json["verdicts"].push_back(verdict_json(verdict, link, is_one_of_several));
    for (const sense::PingStatus& ping : link.ping) json["ping"].push_back(ping_json(ping));
    if (link.modem) json["modem"] = modem_json(*link.modem, link.taken);
    return json;
}

}  // namespace cakewire::report
