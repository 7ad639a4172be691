#include "probe_apply.hpp"

#include <spdlog/spdlog.h>

#include <csignal>
#include <deque>
#include <future>

#include "cakewire/config/settings_json.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::tool {
namespace {

/// One link's part of the result of `get` or `stats`.
Json link_in(const Json& result, const os::CommandLine& line) {
    const std::optional<std::string> name = line.text("link");
    const Json& links = result.at("links");
    if (!name && links.size() != 1) throw UsageError{"there are several links, so name one with --link"};
    for (const Json& link : links) {
        if (!name || link.at("name") == *name) return link;
    }
    throw UsageError{"there is no link " + text::in_quotes(name.value_or(""))};
}

// A probe takes minutes, in which cakewired may restart, so each change connects anew.
void set_direction(const os::CommandLine& line, Direction direction, const Json& settings) {
    Json params{{"direction", name_of(direction)}, {"settings", settings}};
    if (const auto link = line.text("link")) params["link"] = *link;
    connect(line).call("set", params);
}

/// Takes the rate and autorate off a direction, for as long as it lives.
class LiftedRate {
public:
    LiftedRate(const os::CommandLine& line, Direction direction, const Json& settings)
        : line_{line}, direction_{direction} {
        for (const char* key : {"bandwidth", "autorate", "autorate-ingress"}) {
            if (settings.contains(key)) before_[key] = settings[key];
        }
        set_direction(line, direction, settings.contains("autorate") ? "unlimited no-autorate" : "unlimited");
    }
    LiftedRate(const LiftedRate&) = delete;
    LiftedRate& operator=(const LiftedRate&) = delete;

    ~LiftedRate() {
        try {
            set_direction(line_, direction_, before_);
        } catch (const std::exception& error) {
            spdlog::error("{} may still be unshaped, which `cakewire reload` mends: {}", name_of(direction_),
                          error.what());
        }
    }

private:
    const os::CommandLine& line_;
    Direction direction_;
    Json before_;
};

void throw_if_interrupted() {
    sigset_t pending{};
    ::sigpending(&pending);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        if (sigismember(&pending, signal) == 1)
            throw std::runtime_error{"interrupted; the settings are as they were"};
    }
}

}  // namespace

probe::Report measure_unshaped(const os::CommandLine& line, const std::vector<Direction>& directions,
                               const std::function<probe::Report()>& measure) {
    const Json modem = link_in(connect(line).call("stats"), line).value("modem", Json{});
    if (!modem.is_null() && modem.at("followed"))
        throw std::runtime_error{"follow-modem is setting this link's rates; stop it first"};
    const Json configured = link_in(connect(line).call("get"), line);
    os::block_control_signals();
    std::deque<LiftedRate> lifted;
    for (const Direction direction : directions) {
        lifted.emplace_back(line, direction, configured.at(name_of(direction)));
        const Json in_force = link_in(connect(line).call("stats"), line).at(name_of(direction)).at("options");
        if (in_force.at("bandwidth") != "unlimited")
            throw std::runtime_error{"a schedule is setting this link's rate; probe outside its hours"};
    }
    spdlog::info("the line is not shaped until the probe ends");

    // The thread may outlive an interruption, and so is not joined.
    const auto task = std::make_shared<std::packaged_task<probe::Report()>>(measure);
    std::future<probe::Report> report = task->get_future();
    os::start_detached([task] { (*task)(); });
    while (report.wait_for(50ms) != std::future_status::ready) throw_if_interrupted();
    probe::Report found = report.get();
    for (auto& [direction, findings] : found) {
        config::Warnings ignored;
        findings.keep_framing_of(
            config::apply_json({}, configured.at(name_of(direction)), "", ignored).shaper);
    }
    return found;
}

void apply_findings(const os::CommandLine& line, const probe::Report& report) {
    std::string unmeasured;
    for (const auto& [direction, findings] : report) {
        // Other traffic took a part of the line, so the capacity came out too low.
        if (!findings.line || findings.cross_traffic) {
            unmeasured += fmt::format("{}{}", unmeasured.empty() ? "" : " or ", name_of(direction));
            continue;
        }
        set_direction(line, direction, findings.settings(direction));
        spdlog::info("in force for {}: {}", name_of(direction), findings.settings(direction));
    }
    if (!unmeasured.empty()) {
        throw std::runtime_error{
            fmt::format("nothing was applied to {}, for lack of a sound result, and nothing saved; try again "
                        "on a quiet line",
                        unmeasured)};
    }
    control::Client client = connect(line);
    save_if_asked(line, client);
}

}  // namespace cakewire::tool
