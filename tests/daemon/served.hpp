// A service with a file and a state folder, whose methods a test calls, and whose clock it moves.
#pragma once

#include "cakewire/os/files.hpp"
#include "support/await.hpp"
#include "support/idle_service.hpp"
#include "support/scratch_folder.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

class Served : public ::testing::Test {
protected:
    Served() {
        os::replace_file(source.file, R"({"version": 1, "links": [{"name": "dsl", "lan": "a", "wan": "b",
            "up": "bandwidth 10mbit", "plans": {"basic": {"down": "5mbit"}},
            "subscribers": [{"name": "flat", "plan": "basic", "addresses": ["10.0.0.3"]}]}]})");
        restart();
    }

    void restart() {
        if (service) service->finish();
        service.reset();
        config::Warnings none;
        const daemon::LastLoaded last{source, folder.path};
        const daemon::LoadedConfiguration loaded = last.load([&] { return source.read(); }, obstacle, none);
        last.remember(loaded.files);
        daemon::ServiceContext context = context_for(link.emplace(), loaded.wanted.links[0], now);
        context.file_fault = loaded.fault;
        context.state_folder = folder.path;
        context.seed = ++runs;
        service.emplace(source, loaded.in_file, std::move(context));
    }

    Json call(const std::string& method, const std::string& params = "",
              const control::Caller& caller = {"tester"}) {
        const control::Method found = service->methods().at(method);
        const Json given = Json::parse("{" + params + "}");
        return await(found.read ? found.read(given) : found.change(given, caller));
    }

    /// The message of whatever the call throws.
    std::string failure(const std::string& method, const std::string& params = "") {
        try {
            call(method, params);
        } catch (const std::exception& error) {
            return error.what();
        }
        return "(accepted)";
    }

    void pass(Duration time) {
        now += time;
        service->tick();
    }

    std::string rate_up() { return call("settings")["up"]["bandwidth"]; }

    ScratchFolder folder;
    daemon::ConfigurationSource source{folder.path / "config.json"};
    daemon::LastLoaded::Obstacle obstacle = [](const config::Configuration& /*wanted*/) { return ""; };
    Instant now{1h};
    std::uint64_t runs = 0;
    std::optional<IdleLink> link;
    std::optional<daemon::Service> service;
};

}  // namespace cakewire::testing
