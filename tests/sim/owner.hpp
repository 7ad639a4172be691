// Someone who reads `status` on a simulated line, and does as it says.
#pragma once

#include <set>

#include "cakewire/report/snapshot_json.hpp"
#include "support/test.hpp"
#include "traffic.hpp"

namespace cakewire::testing {

/// 5 Mbit/s up and 20 down, at 30 ms.
inline sim::NetworkSettings line_with(const std::string& up, const std::string& down) {
    return {{up, down}, 30ms, {{5}, {20}}};
}

inline constexpr const char* right_up = "bandwidth 4.8mbit";
inline constexpr const char* right_down = "bandwidth 18mbit ingress";

inline auto stays(const char* code) { return ElementsAre(code); }

class Owner : public sim::Traffic {
public:
    using Traffic::Traffic;

    [[nodiscard]] sim::Box& box() { return network().box(); }

    [[nodiscard]] Json status() {
        box().control().observer().refresh_status(network().now());
        return report::stats_json({{network().snapshot()}, {}})["links"][0];
    }

    [[nodiscard]] std::string verdict() {
        return std::string{code_of(network().snapshot().verdicts.front().condition)};
    }
    [[nodiscard]] std::string advice() { return status()["verdicts"][0]["advice"]; }

    /// Runs the network, and returns every verdict that is given meanwhile.
    std::set<std::string> verdicts_in(Duration length) {
        std::set<std::string> codes;
        for (Duration time{}; time < length; time += 500ms) {
            run_for(500ms);
            for (const sense::Verdict& verdict : network().snapshot().verdicts)
                codes.emplace(code_of(verdict.condition));
        }
        return codes;
    }

    /// Runs the network, and returns every grade that is given meanwhile.
    std::set<std::string> grades_in(Duration length) {
        std::set<std::string> letters;
        for (Duration time{}; time < length; time += 1s) {
            run_for(1s);
            if (const auto& grade = network().snapshot().grade) letters.emplace(grade->letter());
        }
        return letters;
    }

    /// Sets what the advice says to set, and waits, until no such advice is left. Returns how often.
    int follow_advice() {
        constexpr int most_times = 6;
        for (int times = 0; times < most_times; ++times) {
            const Json gravest = status()["verdicts"][0];
            if (!gravest.contains("settings")) return times;
            for (const auto& entry : gravest["settings"].items()) {
                const std::string keywords = entry.value();
                EXPECT_THAT(gravest["advice"].get<std::string>(),
                            HasSubstr("set " + entry.key() + " " + keywords));
                box().set(config::parse_direction(entry.key()), keywords);
            }
            run_for(20s);
        }
        return most_times;
    }
};

}  // namespace cakewire::testing
