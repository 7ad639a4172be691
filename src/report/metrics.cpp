#include "cakewire/report/metrics.hpp"

#include <fmt/format.h>

#include "cakewire/sense/verdict.hpp"

namespace cakewire::report {
namespace {

/// A name that ends in _total is a counter's.
struct Metric {
    const char* key;
    std::string_view name;
    const char* help;
    double scale = 1;
};

constexpr auto direction_metrics = std::to_array<Metric>({
    {"received", "received_packets_total", "Packets that arrived."},
    {"packets", "sent_packets_total", "Packets that left."},
    {"bytes", "sent_bytes_total", "Bytes that left, as Ethernet frames."},
    {"line_bytes", "line_bytes_total", "Bytes that left, with the line's framing."},
    {"upkeep_packets", "upkeep_packets_total", "Packets of link upkeep that overtook the queue."},
    {"requeues", "port_refusals_total", "Times that the port refused packets."},
    {"qlen", "backlog_packets", "Packets that are waiting."},
    {"backlog", "backlog_bytes", "Bytes that are waiting."},
    {"capacity_estimate", "rate_bytes_per_second", "The rate in force; 0 is unlimited."},
    {"memory_used", "memory_peak_bytes", "The most memory that the backlog has taken."},
    {"memory_limit", "memory_limit_bytes", "The most memory that the backlog may take."},
});

constexpr auto tin_metrics = std::to_array<Metric>({
    {"sent_packets", "tin_packets_total", "Packets that entered the tin."},
    {"sent_bytes", "tin_bytes_total", "Bytes that entered the tin."},
    {"drops", "tin_dropped_packets_total", "Packets that the tin dropped, but for filtered ACKs."},
    {"ack_drops", "tin_filtered_acks_total", "ACKs that the filter dropped."},
    {"ecn_mark", "tin_marked_packets_total", "Packets that COBALT marked."},
    {"l4s_mark", "tin_l4s_marked_packets_total", "ECT(1) packets that l4s marked."},
    {"backlog_bytes", "tin_backlog_bytes", "Bytes that are waiting in the tin."},
    {"threshold_rate", "tin_threshold_bytes_per_second", "The rate up to which the tin has priority."},
    {"target_us", "tin_target_seconds", "The delay that COBALT aims for.", 1e-6},
    {"sparse_flows", "tin_sparse_flows", "Flows that are sparse."},
    {"bulk_flows", "tin_bulk_flows", "Flows that are bulk."},
    {"unresponsive_flows", "tin_unresponsive_flows", "Flows that ignore drops and marks."},
});

constexpr auto autorate_metrics = std::to_array<Metric>({
    {"rate_bps", "autorate_bytes_per_second", "The rate that autorate has chosen, even if it runs dry.",
     0.125},
    {"cuts", "autorate_cuts_total", "Times that autorate has cut the rate."},
});

constexpr auto nat_metrics = std::to_array<Metric>({
    {"feed_alive", "nat_feed_alive", "1 while nat-feed is heard from."},
    {"mappings", "nat_mappings", "NAT mappings that are known."},
});

constexpr auto port_metrics = std::to_array<Metric>({
    {"carrier", "port_carrier", "1 if the port has a carrier."},
    {"missed", "port_missed_packets_total", "Frames lost because the receive ring was full."},
    {"receive_errors", "port_receive_errors_total", "Frames that the port could not receive."},
    {"unshaped", "port_unshaped_packets_total", "Frames that took the bypass because no lcore was reading."},
    {"pool_empty", "pool_exhaustions_total", "Times that the port found no buffer to receive into."},
    {"pool_size", "pool_buffers", "Buffers in the port's pool."},
    {"pool_available", "pool_free_buffers", "Buffers in the port's pool that are free."},
});

std::string with_label(const std::string& labels, std::string_view name, std::string_view value) {
    std::string text = fmt::format("{}{}{}=\"", labels, labels.empty() ? "" : ",", name);
    for (const char letter : value) {
        if (letter == '"' || letter == '\\' || letter == '\n') text += '\\';
        text += letter == '\n' ? 'n' : letter;
    }
    return text + '"';
}

/// Keeps each family's series together, as the format demands.
class Exposition {
public:
    void add(std::string_view name, const char* help, const std::string& labels, double value) {
        family(name, name.ends_with("_total") ? "counter" : "gauge", help) +=
            fmt::format("cakewire_{}{{{}}} {}\n", name, labels, value);
    }

    /// Those of `metrics` that `object` has.
    void add(std::span<const Metric> metrics, const std::string& labels, const Json& object) {
        for (const Metric& metric : metrics) {
            const auto value = object.find(metric.key);
            if (value == object.end()) continue;
            add(metric.name, metric.help, labels,
                value->is_boolean() ? static_cast<double>(value->get<bool>())
                                    : value->get<double>() * metric.scale);
        }
    }

    void add_histogram(std::string_view name, const char* help, const std::string& labels,
                       const Json& histogram) {
        std::string& text = family(name, "histogram", help);
        const auto add_bucket = [&](const auto& bound, const Json& count) {
            text += fmt::format("cakewire_{}_bucket{{{},le=\"{}\"}} {}\n", name, labels, bound,
                                count.get<std::uint64_t>());
        };
        for (const auto& bucket : histogram.at("within_us").items())
            add_bucket(std::stod(bucket.key()) / 1e6, bucket.value());
        add_bucket("+Inf", histogram.at("samples"));
        text += fmt::format("cakewire_{0}_sum{{{1}}} {2}\ncakewire_{0}_count{{{1}}} {3}\n", name, labels,
                            histogram.at("sum_us").get<double>() / 1e6, histogram.at("samples").dump());
    }

    [[nodiscard]] std::string text() const {
        std::string all;
        for (const auto& [name, lines] : families_) all += lines;
        return all;
    }

private:
    std::string& family(std::string_view name, const char* type, const char* help) {
        std::string& lines = families_[name];
        if (lines.empty())
            lines = fmt::format("# HELP cakewire_{0} {1}\n# TYPE cakewire_{0} {2}\n", name, help, type);
        return lines;
    }

    std::map<std::string_view, std::string> families_;
};

void expose_direction(Exposition& out, const std::string& labels, const Json& direction) {
    out.add(direction_metrics, labels, direction);
    out.add(autorate_metrics, labels, direction.value("autorate", Json{}));
    out.add(nat_metrics, labels, direction.value("nat", Json{}));
    for (const auto& reason : direction.at("drop_reasons").items()) {
        out.add("dropped_packets_total", "Packets that were dropped.",
                with_label(labels, "reason", reason.key()), reason.value().get<double>());
    }
    for (const Json& tin : direction.at("tins")) {
        const std::string own = with_label(labels, "tin", tin.at("name").get<std::string>());
        out.add(tin_metrics, own, tin);
        out.add_histogram("queue_delay_seconds", "How long packets waited here.", own, tin.at("delay"));
    }
}

void expose_link(Exposition& out, const std::string& labels, const Json& link) {
    for (const Direction direction : both_directions) {
        const std::string way = with_label(labels, "direction", name_of(direction));
        expose_direction(out, way, link.at(name_of(direction)));
        for (const Json& rule : link.at("rules")) {
            out.add("rule_packets_total", "Packets that matched the rule.",
                    with_label(way, "rule", rule.at("name").get<std::string>()),
                    rule.at("hits").at(name_of(direction)));
        }
        const char* side = sense::side_beyond(direction);
        out.add(port_metrics, with_label(labels, "side", side), link.at("ports").at(side));
        out.add_histogram("round_trip_seconds", "Round trips on one side of the box, seen passively.",
                          with_label(labels, "side", side), link.at("rtt").at(side));
    }
    const Json& verdicts = link.at("verdicts");
    for (const std::string_view code : sense::condition_names) {
        const auto has_code = [&](const Json& verdict) {
            return verdict.at("code").get<std::string>() == code;
        };
        out.add("verdict", "1 for each verdict that holds.", with_label(labels, "verdict", code),
                std::any_of(verdicts.begin(), verdicts.end(), has_code) ? 1 : 0);
    }
}

}  // namespace

std::string metrics_text(const Json& stats) {
    Exposition out;
    for (const Json& link : stats.at("links"))
        expose_link(out, with_label("", "link", link.at("name").get<std::string>()), link);
    return out.text();
}

}  // namespace cakewire::report
