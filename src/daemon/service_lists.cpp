// The methods that list flows, hosts and devices.
#include "cakewire/daemon/service.hpp"
#include "cakewire/report/device_list.hpp"
#include "cakewire/report/snapshot_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

std::vector<Direction> directions_in(const Json& params) {
    if (!params.contains("direction")) return {both_directions.begin(), both_directions.end()};
    return {config::parse_direction(config::string_member(params, "direction"))};
}

std::optional<sense::Device> device_named_in(const Json& params, const report::LinkSnapshot& link) {
    if (!params.contains("device")) return std::nullopt;
    const std::string id = config::string_member(params, "device");
    std::optional<sense::Device> device = link.devices.find(id);
    if (!device) throw UsageError{"device: " + text::in_quotes(id) + " is not a MAC or IP address"};
    return device;
}

}  // namespace

std::size_t Service::limit_in(const Json& params) {
    constexpr int usual_rows = 20;
    constexpr int most_rows = 1'000'000;
    return static_cast<std::size_t>(control::integer_param(params, "limit", usual_rows, 0, most_rows));
}

Json Service::list_flows(const Json& params) {
    ManagedLink& link = links_[link_named_in(params)];
    LinkObserver& observer = link.observer();
    std::optional<wire::SubscriberId> subscriber;
    if (params.contains("subscriber"))
        subscriber =
            link.configuration().subscribers.subscriber_named(config::string_member(params, "subscriber"));
    const std::optional<sense::Device> device = device_named_in(params, observer.snapshot());
    observer.refresh_flows(context_.clock());
    Json list = Json::array();
    for (const Direction direction : directions_in(params)) {
        std::vector<sense::FlowUsage> flows =
            subscriber ? observer.flows_of(*subscriber, direction, context_.clock())
                       : observer.snapshot().directions[direction].flows;
        std::erase_if(flows, [&](const sense::FlowUsage& flow) {
            return device && std::ranges::count(device->addresses, flow.lan_host(direction)) == 0;
        });
        report::append_flows(list, flows, direction, limit_in(params), observer.snapshot());
    }
    return list;
}

Json Service::list_hosts(const Json& params) {
    LinkObserver& observer = links_[link_named_in(params)].observer();
    observer.refresh_flows(context_.clock());
    return report::hosts_json(observer.snapshot(), directions_in(params), limit_in(params));
}

Json Service::list_devices(const Json& params) {
    ManagedLink& link = links_[link_named_in(params)];
    link.observer().learn_devices(context_.clock());
    const report::LinkSnapshot& snapshot = link.observer().snapshot();
    return report::devices_json(
        snapshot, link.observer().in_force(),
        {.find = config::string_member(params, "find"),
         .only = device_named_in(params, snapshot),
         .offset = static_cast<std::size_t>(control::integer_param(params, "offset", 0, 0, INT32_MAX)),
         .limit = limit_in(params)});
}

}  // namespace cakewire::daemon
