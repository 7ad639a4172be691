// The socket's methods, with their params.
#include "cakewire/daemon/service.hpp"
#include "cakewire/report/snapshot_json.hpp"

namespace cakewire::daemon {

using control::Caller;

control::Methods Service::methods() {
    control::Methods all = reading_methods();
    all.merge(changing_methods());
    all.merge(history_methods());
    return all;
}

control::Methods Service::reading_methods() {
    const std::vector<std::string_view> query{"link", "site", "find", "sort", "offset", "limit", "name"};
    std::vector<std::string_view> site_query = query;
    site_query.emplace_back("children");
    return {
        {"get", {{}, [this](const Json& /*params*/) { return config::to_json(running()); }}},
        {"settings", {{"link", "subscriber", "site"}, std::bind_front(&Service::settings, this)}},
        {"stats", {{}, [this](const Json& /*params*/) { return report::stats_json(fresh_snapshot()); }}},
        {"overview", {{"limit"}, [this](const Json& params) { return overview(limit_in(params)); }}},
        {"flows",
         {{"link", "direction", "limit", "subscriber", "device"},
          std::bind_front(&Service::list_flows, this)}},
        {"hosts", {{"link", "direction", "limit"}, std::bind_front(&Service::list_hosts, this)}},
        {"devices",
         {{"link", "find", "device", "offset", "limit"}, std::bind_front(&Service::list_devices, this)}},
        {"subscribers", {query, std::bind_front(&Service::list_subscribers, this)}},
        {"sites", {site_query, std::bind_front(&Service::list_sites, this)}},
        {"changes", {{"limit"}, std::bind_front(&Service::list_changes, this)}},
    };
}

control::Methods Service::changing_methods() {
    const auto method = [this](std::vector<std::string_view> params, auto member) {
        return control::Method{std::move(params), {}, std::bind_front(member, this)};
    };
    const auto edit = [&](std::vector<std::string_view> params, auto member) {
        params.insert(params.end(), {"revision", "trial"});
        return method(std::move(params), member);
    };
    const auto for_anyone = [this](std::vector<std::string_view> params,
                                   Json (Service::*member)(const Json&)) {
        return control::Method{
            std::move(params), {}, [this, member](const Json& given, const Caller& /*caller*/) {
                return (this->*member)(given);
            }};
    };
    return {
        {"set", edit({"link", "direction", "settings", "reset"}, &Service::set)},
        {"rules", edit({"link", "rules"}, &Service::rules)},
        {"change",
         edit({"link", "subscribers", "sites", "plans", "unlisted", "remove"}, &Service::change_subscribers)},
        {"configure", edit({"link", "up", "down", "rules", "schedule", "ping", "names", "no-history",
                            "infrastructure", "unlisted-prefix"},
                           &Service::configure)},
        {"undo", method({"change"}, &Service::undo)},
        {"confirm", for_anyone({"change"}, &Service::confirm)},
        {"nat-feed", for_anyone({"link", "lines"}, &Service::feed_nat)},
        {"modem", for_anyone({"link", "source", "up", "down", "problem"}, &Service::follow_modem)},
        {"reload",
         {{"force"},
          {},
          [this](const Json& params, const Caller& caller) {
              return reload(caller.name, control::flag_param(params, "force"));
          }}},
        {"save", {{}, {}, [this](const Json& /*params*/, const Caller& /*caller*/) { return save(); }}},
    };
}

control::Methods Service::history_methods() {
    const auto any_link = [this](const Json& params) {
        return params.contains("link") ? &links_[link_named_in(params)].observer() : nullptr;
    };
    return {
        {"history",
         {{"link", "site", "subscriber", "host", "since", "until"},
          [this](const Json& params) {
              return chronicle().chart(links_[link_named_in(params)].observer(), params);
          }}},
        {"usage",
         {{"link", "since", "until", "offset", "limit", "after"},
          [this, any_link](const Json& params) { return chronicle().usage(any_link(params), params); }}},
        {"events",
         {{"link", "since", "until", "limit"},
          [this, any_link](const Json& params) { return chronicle().events(any_link(params), params); }}},
        {"forget",
         {{"who", "all"},
          {},
          [this](const Json& params, const Caller& /*caller*/) { return chronicle().forget(params); }}},
    };
}

Chronicle& Service::chronicle() {
    if (!chronicle_)
        throw std::runtime_error{"no history is kept, because cakewired was started without --state FOLDER"};
    return *chronicle_;
}

}  // namespace cakewire::daemon
