#include "cakewire/report/stats_json.hpp"

#include <fmt/core.h>

#include "cakewire/config/settings_json.hpp"

namespace cakewire::report {
namespace {

void add_framing_options(Json& options, const config::Settings& settings, const Json& named) {
    options["raw"] = settings.shaper.raw;
    if (settings.shaper.cells != queue::Cells::none) {
        options["atm"] = named["framing"];
    } else if (!settings.shaper.raw) {
        options["atm"] = "noatm";
    }
    options["overhead"] = settings.shaper.overhead_bytes;
    if (settings.shaper.mpu_bytes != 0) options["mpu"] = settings.shaper.mpu_bytes;
    if (settings.memlimit.bytes != 0) options["memlimit"] = settings.memlimit.bytes;
}

Json options_json(const config::Settings& settings, const Json& named) {
    const bool cake = settings.is_cake();
    Json options{{"bandwidth", "unlimited"}};
    if (settings.shaper.bandwidth.limited())
        options["bandwidth"] = settings.shaper.bandwidth.bytes_per_second();
    if (cake && settings.autorate.from_bandwidth) options["autorate"] = "autorate-ingress";
    for (const char* key : {"diffserv", "flowmode", "nat", "wash", "ingress", "ack-filter"}) {
        if (named.contains(key)) options[key] = named[key];
    }
    options["split_gso"] = settings.split_gso;
    if (cake) options["rtt"] = to_microseconds(settings.cake.rtt);
    add_framing_options(options, settings, named);
    const Json defaults = config::to_json(config::Settings{});
    if (cake) {
        options["fwmark"] = settings.fwmark == 0 ? "0" : fmt::format("{:#x}", settings.fwmark);
        for (const char* key : {"queues", "l4s", "keep-nqb", "mac-hosts", "autorate", "autorate-dry-run",
                                "autorate-headroom"}) {
            if (named[key] != defaults[key]) options[key] = named[key];
        }
        return options;
    }
    // The other disciplines' own settings, which tc does not know, keep the names that the file has.
    for (const auto& setting : named.items()) {
        if (!defaults.contains(setting.key())) options[setting.key()] = setting.value();
    }
    return options;
}

Json tin_json(const queue::TinStats& tin, const Histogram& delays) {
    const queue::TinCounters& counters = tin.counters;
    return {{"threshold_rate", tin.threshold.bytes_per_second()},
            {"sent_bytes", counters.bytes},
            {"backlog_bytes", counters.backlog_bytes()},
            {"target_us", to_microseconds(tin.target)},
            {"interval_us", to_microseconds(tin.interval)},
            {"peak_delay_us", to_microseconds(counters.delay.peak)},
            {"avg_delay_us", to_microseconds(counters.delay.mean)},
            {"base_delay_us", to_microseconds(counters.delay.base)},
            {"sent_packets", counters.packets},
            {"way_indirect_hits", counters.way_indirect_hits},
            {"way_misses", counters.way_misses},
            {"way_collisions", counters.way_collisions},
            {"drops", counters.drops},
            {"ecn_mark", counters.marks},
            {"ack_drops", counters.ack_drops},
            {"sparse_flows", tin.sparse_flows},
            {"bulk_flows", tin.bulk_flows},
            {"unresponsive_flows", tin.unresponsive_flows},
            {"max_pkt_len", counters.longest_frame},
            {"flow_quantum", tin.quantum_bytes},
            {"name", tin.name},
            {"l4s_mark", counters.l4s_marks},
            {"delay", histogram_json(delays)}};
}

Json drop_reasons_json(const queue::Stats& stats) {
    Json reasons;
    for (std::size_t reason = 0; reason < stats.drops_by_reason.size(); ++reason) {
        reasons[std::string{queue::drop_reason_names.at(reason)}] = stats.drops_by_reason.at(reason);
    }
    return reasons;
}

std::string protocol_name(wire::Protocol protocol) {
    switch (protocol) {
        case wire::Protocol::tcp: return "tcp";
        case wire::Protocol::udp: return "udp";
        case wire::Protocol::icmp: return "icmp";
        case wire::Protocol::icmpv6: return "icmpv6";
        default: return std::to_string(static_cast<unsigned>(protocol));
    }
}

}  // namespace

Json direction_json(const config::Settings& settings, const queue::Stats& stats,
                    const sense::TinDelays& delays) {
    const Json named = config::to_json(settings);
    Json tins = Json::array();
    for (const queue::TinStats& tin : std::span{stats.tins}.first(stats.tin_count))
        tins.push_back(tin_json(tin, delays.at(tin.number)));
    return {{"kind", named["discipline"]},
            {"handle", "8001:"},
            {"root", true},
            {"refcnt", 2},
            {"options", options_json(settings, named)},
            {"bytes", stats.sent_bytes},
            {"packets", stats.sent_packets},
            {"drops", stats.drops()},
            {"overlimits", stats.overlimits},
            {"requeues", stats.requeues},
            {"backlog", stats.backlog_bytes},
            {"qlen", stats.backlog_packets},
            {"memory_used", stats.peak_memory.bytes},
            {"memory_limit", stats.memory_limit.bytes},
            {"capacity_estimate", stats.rate.bytes_per_second()},
            {"min_network_size", stats.min_counted_length},
            {"max_network_size", stats.max_counted_length},
            {"min_adj_size", stats.min_cost},
            {"max_adj_size", stats.max_cost},
            {"avg_hdr_offset", stats.mean_network_offset},
            {"tins", tins},
            {"received", stats.received},
            {"drop_reasons", drop_reasons_json(stats)},
            {"upkeep_packets", stats.upkeep_packets},
            {"passed_packets", stats.passed_packets},
            {"not_ip_packets", stats.not_ip_packets},
            {"line_bytes", stats.sent_cost_bytes}};
}

Json microseconds_or_null(std::optional<Duration> time) {
    return time ? Json(to_microseconds(*time)) : Json{};
}

Json histogram_json(const Histogram& histogram, std::span<const int> bounds_us) {
    Json json{{"samples", histogram.count()}, {"sum_us", std::round(histogram.sum_seconds() * 1e6)}};
    for (const auto& [key, percent] :
         {std::pair{"p50_us", 50}, {"p95_us", 95}, {"p99_us", 99}, {"max_us", 100}})
        json[key] = histogram.count() == 0 ? Json{} : Json(to_microseconds(histogram.percentile(percent)));
    Json& within = json["within_us"];
    for (const int bound : bounds_us) within[std::to_string(bound)] = histogram.count_within(bound * 1us);
    return json;
}

Json name_or_null(const std::string& name) { return name.empty() ? Json{} : Json(name); }

Json usage_json(const sense::Usage& usage) {
    Json json{{"rate_bps", usage.rate.bits_per_second},
              {"bytes", usage.bytes},
              {"packets", usage.packets},
              {"backlog_bytes", usage.backlog_bytes},
              {"backlog_packets", usage.backlog_packets},
              {"delay_us", to_microseconds(usage.delay)},
              {"drops", usage.drops},
              {"marks", usage.marks},
              {"rtt_wan_us", microseconds_or_null(usage.round_trips.up)},
              {"rtt_lan_us", microseconds_or_null(usage.round_trips.down)}};
    if (usage.savings) json["savings"] = usage.savings->bytes;
    return json;
}

Json flow_json(const sense::FlowUsage& flow) {
    const bool is_ip = flow.key != wire::FlowKey{};
    Json json{{"protocol", is_ip ? protocol_name(flow.key.protocol) : "not-ip"},
              {"source", is_ip ? flow.key.source.to_string() : ""},
              {"source_port", flow.key.source_port},
              {"destination", is_ip ? flow.key.destination.to_string() : ""},
              {"destination_port", flow.key.destination_port},
              {"dscp", flow.dscp}};
    const wire::Circuit circuit = flow.key.circuit;
    if (circuit.vlan != 0) json["vlan"] = circuit.vlan;
    if (circuit.inner_vlan != 0) json["inner_vlan"] = circuit.inner_vlan;
    if (circuit.session != 0) json["pppoe_session"] = circuit.session;
    if (flow.inner) json["inner"] = flow.inner->to_string();
    json.update(usage_json(flow.usage));
    return json;
}

Json host_json(const sense::HostUsage& host) {
    Json json{{"address", host.address.to_string()}, {"flows", host.flows}};
    if (host.mac) json["mac"] = host.mac->to_string();
    json.update(usage_json(host.usage));
    return json;
}

}  // namespace cakewire::report
