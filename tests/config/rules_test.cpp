#include "cakewire/config/configuration.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

config::Rules rules_from(const std::string& list) { return config::parse_rules_file("[" + list + "]"); }

config::Warnings doubts_about(const std::string& list, const std::string& down = "") {
    config::Warnings warnings;
    config::warn_about_rules(rules_from(list), {{}, settings_from(down)}, warnings);
    return warnings;
}

}  // namespace

TEST(RulesAsJson, AMistakeIsNamedWithItsPath) {
    const std::map<std::string, std::string> messages{
        {R"({}, {"wan_port": 1})", "rules[1]: unknown key 'wan_port'; did you mean 'wan-port'?"},
        {R"({"wan-port": 65536})", "rules[0].wan-port: '65536' is not a whole number from 0 to 65535"},
        {R"({"wan-port": "9-1"})", "backwards"},
        {R"({"wan-port": []})", "matches nothing"},
        {R"({"wan-port": [[1]]})", "a string or a whole number"},
        {R"({"lan": "10.0.0.0/33"})", "not an address or a prefix"},
        {R"({"mac": "02:00:00:00:00:0g"})", "not a MAC address"},
        {R"({"direction": "in"})", "not a direction"},
        {R"({"tin": "voise"})", "did you mean 'voice'"},
        {R"({"tin": "gold"})", "the choices are 'bulk', 'best-effort'"},
        {R"({"pass": true})", R"(rules[0].pass: must be "first" or "free")"},
        {R"({"pass": "first", "tin": "voice"})", "give 'pass' or 'tin'"},
        {R"({"set-dscp": 64})", "from 0 to 63"},
        {R"({"tin": "voice", "set-dscp": 1})", "give 'tin' or 'set-dscp'"},
        {R"({"bulk-after": "lots"})", "rules[0].bulk-after"},
        {R"({"name": "a"}, {"name": "a"})", "names two rules"},
        {R"({"name": "a\nb"})", "control characters"},
        {"7", "must be an object"}};
    for (const auto& entry : messages)
        EXPECT_THAT(refusal([&] { rules_from(entry.first); }), HasSubstr(entry.second));
}

TEST(RulesAsJson, TheLimitsAreStated) {
    const auto refusal_of_list = [](const Json& list) {
        return refusal([&] { config::parse_rules(list, "rules"); });
    };
    EXPECT_EQ(refusal_of_list(Json(1024, Json::object())), "(accepted)");
    EXPECT_THAT(refusal_of_list(Json(1025, Json::object())), HasSubstr("at most 1024"));
    EXPECT_THAT(refusal_of_list(Json(20, Json{{"vlan", Json(1000, 1)}})), HasSubstr("at most 16384"));
}

TEST(RulesAsJson, OneThatCanNeverMatchIsWarnedOf) {
    const std::map<std::string, std::string> causes{
        {R"({"name": "all", "lan": "10.0.0.0/8"}, {"lan": "10.1.0.0/16", "vlan": 1})", "'all' comes first"},
        {R"({"direction": "up"}, {"direction": "down"}, {"vlan": 1})", "'rule 3' can never match"},
        {R"({"wan-port": "1-9"}, {"wan-port": "10-20"}, {"wan-port": "5-15"})", "the rules before it"},
        {R"({"protocol": "icmp", "wan-port": 53})", "has no ports"},
        {R"({"lan": "10.0.0.1", "wan": "::/0"})", "IPv4 and the other IPv6"}};
    for (const auto& [list, cause] : causes) EXPECT_THAT(doubts_about(list), ElementsAre(HasSubstr(cause)));
    EXPECT_THAT(doubts_about(R"({"lan": "10.1.0.0/16"}, {"lan": "10.0.0.0/8"}, {"wan-port": "0-65535"}, {})"),
                IsEmpty());
    EXPECT_THAT(doubts_about(R"({"tin": "voice"})", "besteffort"),
                ElementsAre(HasSubstr("down has only one")));
}

TEST(RulesAsJson, TheyAreSavedIntoTheFile) {
    std::string text = R"({"version": 1, /* mine */ "links": [{"lan": "a", "wan": "b"}]})";
    config::Warnings warnings;
    config::Configuration wanted = config::parse_configuration(text, warnings);
    for (const char* list : {R"({"tin": "bulk", "vlan": [1, 2]}, {"name": "]/*"})", "{}", ""}) {
        wanted.links[0].rules = rules_from(list);
        text = config::rewrite_configuration(text, config::parse_configuration(text, warnings), wanted,
                                             warnings);
        EXPECT_EQ(config::parse_configuration(text, warnings), wanted);
        EXPECT_EQ(config::parse_rules_file(config::to_json(wanted).dump()), wanted.links[0].rules);
    }
    EXPECT_THAT(text, HasSubstr("/* mine */"));
}

}  // namespace cakewire::testing
