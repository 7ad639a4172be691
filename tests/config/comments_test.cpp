// Saving keeps every comment, wherever it stands.
#include "cakewire/config/configuration.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace comments {

constexpr std::string_view annotated_file = R"({"version": 1, "links": [{
  "up": { // as synced
    "bandwidth": "18Mbit", // less 1%
    "overhead": 30
  },
  "rules": [
    // Calls come first.
    {"name": "calls", "wan-port": [5060, /* STUN */ 3478], "tin": "voice"}, // ask Sam
    // The NAS.
    {"name": "backups", /* its old address */ "lan": "10.0.0.9", "tin": "bulk"}
  ],
  "schedule": [
    {"from": "01:00", "to": "06:00", "up": "bandwidth 5mbit"} // backups
  ],
  "names": {"10.0.0.9": "NAS" /* in the loft */},
  "plans": {"basic": {"down": "50mbit", // since May
                      "up": {"bandwidth": /* sold as 10 */ "11mbit"}}},
  "subscribers": [
    {"name": "flat 3", /* pays late */ "plan": "basic", "addresses": ["10.0.1.3" /* router */]}
  ]
}]}
)";

/// Saves the file once the link has been changed to what the JSON patch makes of it.
std::string saved_after(std::string_view file, const Json& patch) {
    config::Warnings warnings;
    const config::Configuration loaded = config::parse_configuration(file, warnings);
    Json wanted = config::parse_json(file);
    wanted["links"][0] = wanted["links"][0].patch(patch);
    const config::Configuration running = config::parse_configuration(wanted.dump(), warnings);
    std::string saved = config::rewrite_configuration(file, loaded, running, warnings);
    EXPECT_EQ(config::parse_configuration(saved, warnings), running) << saved;
    return saved;
}

Json step(const char* operation, const char* path, const Json& value = {}) {
    return {
        {"op", operation}, {"path", path}, {std::string_view{operation} == "move" ? "from" : "value", value}};
}

std::string annotated_with(std::string_view old_text, std::string_view new_text) {
    std::string file{annotated_file};
    return file.replace(file.find(old_text), old_text.size(), new_text);
}

TEST(Saving, OnlyTheValueThatHasChangedIsRewritten) {
    const auto replaced = [](const char* path, const Json& value) {
        return saved_after(annotated_file, Json::array({step("replace", path, value)}));
    };
    EXPECT_EQ(replaced("/up/overhead", 34), annotated_with("\"overhead\": 30", "\"overhead\": 34"));
    EXPECT_EQ(replaced("/rules/0/wan-port/1", 3479), annotated_with("3478", "3479"));
    EXPECT_EQ(replaced("/rules/1/name", "copies"), annotated_with("\"backups\"", "\"copies\""));
    EXPECT_EQ(replaced("/schedule/0/to", "07:00"), annotated_with("06:00", "07:00"));
    EXPECT_EQ(replaced("/plans/basic/down", "60mbit"), annotated_with("50mbit", "60mbit"));
    EXPECT_EQ(replaced("/subscribers/0/addresses/0", "10.0.1.4"), annotated_with("10.0.1.3", "10.0.1.4"));
}

TEST(Saving, ARuleTakesItsCommentsAlong) {
    const Json patch =
        Json::array({step("move", "/rules/0", "/rules/1"), step("add", "/rules/1", {{"tin", "video"}})});
    EXPECT_THAT(saved_after(annotated_file, patch), HasSubstr(R"("rules": [
    // The NAS.
    {"name": "backups", /* its old address */ "lan": "10.0.0.9", "tin": "bulk"},
    {"tin":"video"},
    // Calls come first.
    {"name": "calls", "wan-port": [5060, /* STUN */ 3478], "tin": "voice"} // ask Sam
  ],)"));
}

TEST(Saving, CommentsOutlastWhatTheyStandIn) {
    std::vector<Json> steps{step("replace", "/plans/basic/up", "12mbit"),
                            step("replace", "/rules/0/wan-port", 1), step("add", "/up/mpu", 64),
                            step("add", "/schedule/-", {{"days", "sun"}, {"up", "bandwidth 1mbit"}})};
    for (const char* path : {"/rules", "/rules/0", "/rules/1", "/rules/1/lan", "/schedule", "/names", "/up",
                             "/plans/basic/down", "/plans/basic/up", "/subscribers/0"})
        steps.push_back(step("remove", path));
    for (const Json& one : steps) {
        const std::string saved = saved_after(annotated_file, Json::array({one}));
        for (std::size_t at = 0; at < annotated_file.size();
             at = config::end_of_json_token(annotated_file, at)) {
            if (annotated_file[at] != '/') continue;
            const std::string comment{
                annotated_file.substr(at, config::end_of_json_token(annotated_file, at) - at)};
            EXPECT_THAT(saved, HasSubstr(comment)) << one;
        }
    }
}

}  // namespace comments
}  // namespace cakewire::testing
