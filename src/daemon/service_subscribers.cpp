// The socket's methods that are about subscribers and sites.
#include "cakewire/config/change_counts.hpp"
#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/daemon/service.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

report::ShareQuery query_in(const Json& params) {
    constexpr int usual_rows = 20;
    constexpr int most_rows = 10'000;
    const std::string order = config::string_member(params, "sort", "rate");
    const auto* const found = std::ranges::find(report::share_order_names, order);
    if (found == report::share_order_names.end())
        throw UsageError{"sort: " + text::in_quotes(order) + " is not an order" +
                         text::suggestion(order, report::share_order_names)};
    return {
        .site = std::string{text::trimmed(config::string_member(params, "site"))},
        .find = config::string_member(params, "find"),
        .order = static_cast<report::ShareOrder>(found - report::share_order_names.begin()),
        .offset = static_cast<std::size_t>(control::integer_param(params, "offset", 0, 0, INT32_MAX)),
        .limit = static_cast<std::size_t>(control::integer_param(params, "limit", usual_rows, 0, most_rows)),
        .name = config::string_member(params, "name"),
        .only_children = control::flag_param(params, "children")};
}

}  // namespace

Json Service::list_subscribers(const Json& params) {
    LinkObserver& observer = links_[link_named_in(params)].observer();
    const Instant now = context_.clock();
    const report::SubscriberLists lists = observer.subscriber_lists(now);
    return report::subscribers_json(lists.subscribers(query_in(params)),
                                    lists.summary().value_or(report::SubscriberSummary{}),
                                    observer.busiest_unmatched(now));
}

Json Service::list_sites(const Json& params) {
    const LinkObserver& observer = links_[link_named_in(params)].observer();
    const report::SubscriberLists lists = observer.subscriber_lists(context_.clock());
    report::SharePage page = lists.sites(query_in(params));
    lists.count_within(page);
    return report::sites_json(page);
}

Json Service::change_subscribers(const Json& params, const control::Caller& caller) {
    const std::size_t index = link_named_in(params);
    config::Warnings warnings;
    config::Link wanted = links_[index].configuration();
    config::Subscribers& subscribers = wanted.subscribers;
    const config::SubscriberChanges changes = config::read_subscriber_changes(params, subscribers, warnings);
    if (changes.empty()) throw UsageError{"give subscribers, sites, plans, unlisted or remove"};
    config::ChangeCounts counts{.changed = changes.unlisted ? 1U : 0U};
    for (const config::Holder holder : config::all_holders) counts.add(changes, holder, subscribers);
    Json result = to_json(counts);
    subscribers = subscribers.with(changes);
    result.update(change_link(index, wanted, changes, {"change", params, caller}, warnings));
    return with_warnings(result, warnings);
}

}  // namespace cakewire::daemon
