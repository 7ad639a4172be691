// Prometheus's two pages. Sites and subscribers can be many, so their text is written on another thread.
#include <algorithm>

#include "cakewire/daemon/service.hpp"
#include "cakewire/os/mapping.hpp"
#include "cakewire/report/metrics.hpp"

namespace cakewire::daemon {
namespace {

/// A subscriber that was removed and added again between two steps has been read twice.
void sort_without_repeats(std::vector<report::ShareRow>& rows) {
    const auto key = [](const report::ShareRow& row) { return std::tie(row.name, row.is_listed); };
    std::ranges::sort(rows, {}, key);
    const auto are_same = [&](const auto& one, const auto& other) { return key(one) == key(other); };
    rows.erase(std::unique(rows.begin(), rows.end(), are_same), rows.end());
}

}  // namespace

os::Later<std::string> Service::metrics() {
    std::string of_links = report::metrics_text(fresh_snapshot());
    std::vector<report::LinkRows> sites;
    for (ManagedLink& link : links_) {
        report::SharePage page =
            link.observer().subscriber_lists(context_.clock()).sites({.order = report::ShareOrder::name});
        if (!page.rows.empty()) sites.push_back({link.configuration().name, std::move(page.rows)});
    }
    if (sites.empty()) return of_links;
    return os::in_background([of_links = std::move(of_links), sites = std::move(sites)] {
        return of_links + report::site_metrics_text(sites);
    });
}

os::Later<std::string> Service::subscriber_metrics() {
    using Rows = std::vector<report::LinkRows>;
    auto read_some = [this, links = Rows{}, next = std::size_t{0}]() mutable -> std::optional<Rows> {
        constexpr std::size_t subscribers_in_a_step = 2000;
        if (next == 0) links.push_back({links_[links.size()].configuration().name, {}});
        const report::SubscriberLists lists =
            links_[links.size() - 1].observer().subscriber_lists(context_.clock());
        const bool has_more = lists.append_rows(links.back().rows, next, subscribers_in_a_step);
        next = has_more ? next + subscribers_in_a_step : 0;
        if (has_more || links.size() < links_.size()) return std::nullopt;
        return std::move(links);
    };
    return os::Later<Rows>::in_steps(std::move(read_some)).then([](Rows all) {
        return os::in_background([links = std::move(all)]() mutable {
            for (report::LinkRows& link : links) sort_without_repeats(link.rows);
            std::string text = report::subscriber_metrics_text(std::exchange(links, {}));
            os::release_free_memory();
            return text;
        });
    });
}

}  // namespace cakewire::daemon
