#include "cakewire/daemon/site.hpp"

#include "web/assets.hpp"

namespace cakewire::daemon {

control::Site site_of(Service& service) {
    constexpr std::size_t rows_on_page = 10;
    constexpr const char* metrics_type = "text/plain; version=0.0.4; charset=utf-8";
    const auto file = [](const char* content_type, std::string_view name) {
        return control::Page{content_type, [name] { return std::string{web_asset(name)}; }};
    };
    return {{"/", file("text/html; charset=utf-8", "index.html")},
            {"/style.css", file("text/css", "style.css")},
            {"/icon.svg", file("image/svg+xml", "icon.svg")},
            {"/dashboard.js", file("text/javascript", "dashboard.js")},
            {"/chart.js", file("text/javascript", "chart.min.js")},
            {"/state.json",
             {"application/json", [&service] { return config::dump_json(service.overview(rows_on_page)); }}},
            {"/metrics", {metrics_type, [&service] { return service.metrics(); }}},
            {"/metrics/subscribers", {metrics_type, [&service] { return service.subscriber_metrics(); }}}};
}

}  // namespace cakewire::daemon
