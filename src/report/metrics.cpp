#include "cakewire/report/metrics.hpp"

#include "exposition.hpp"

namespace cakewire::report {
namespace {

void expose_queue(Exposition& out, const Labels& labels, const queue::Stats& stats) {
    out.add("received_packets_total", "Packets that arrived.", labels, stats.received);
    out.add("sent_packets_total", "Packets that left.", labels, stats.sent_packets);
    out.add("sent_bytes_total", "Bytes that left, as Ethernet frames.", labels, stats.sent_bytes);
    out.add("line_bytes_total", "Bytes that left, with the line's framing.", labels, stats.sent_cost_bytes);
    out.add("upkeep_packets_total", "Packets of link upkeep that overtook the queue.", labels,
            stats.upkeep_packets);
    out.add("passed_packets_total", "Packets that a rule sent ahead of every queue.", labels,
            stats.passed_packets);
    out.add("not_ip_packets_total", "Frames that could not be read as IP.", labels, stats.not_ip_packets);
    out.add("port_refusals_total", "Times that the port refused packets.", labels, stats.requeues);
    out.add("backlog_packets", "Packets that are waiting.", labels, stats.backlog_packets);
    out.add("backlog_bytes", "Bytes that are waiting.", labels, stats.backlog_bytes);
    out.add("rate_bytes_per_second", "The rate in force; 0 is unlimited.", labels,
            stats.rate.bytes_per_second());
    out.add("memory_peak_bytes", "The most memory that the backlog has taken.", labels,
            stats.peak_memory.bytes);
    out.add("memory_limit_bytes", "The most memory that the backlog may take.", labels,
            stats.memory_limit.bytes);
    for (std::size_t reason = 0; reason < stats.drops_by_reason.size(); ++reason) {
        out.add("dropped_packets_total", "Packets that were dropped.",
                labels.with("reason", queue::drop_reason_names.at(reason)), stats.drops_by_reason.at(reason));
    }
}

void expose_tin(Exposition& out, const Labels& labels, const queue::TinStats& tin, const Histogram& delays) {
    const queue::TinCounters& counters = tin.counters;
    out.add("tin_packets_total", "Packets that entered the tin.", labels, counters.packets);
    out.add("tin_bytes_total", "Bytes that entered the tin.", labels, counters.bytes);
    out.add("tin_dropped_packets_total", "Packets that the tin dropped, but for filtered ACKs.", labels,
            counters.drops);
    out.add("tin_filtered_acks_total", "ACKs that the filter dropped.", labels, counters.ack_drops);
    out.add("tin_marked_packets_total", "Packets that COBALT marked.", labels, counters.marks);
    out.add("tin_l4s_marked_packets_total", "ECT(1) packets that l4s marked.", labels, counters.l4s_marks);
    out.add("tin_backlog_bytes", "Bytes that are waiting in the tin.", labels, counters.backlog_bytes());
    out.add("tin_threshold_bytes_per_second", "The rate up to which the tin has priority.", labels,
            tin.threshold.bytes_per_second());
    out.add("tin_target_seconds", "The delay that COBALT aims for.", labels,
            to_seconds(std::chrono::floor<std::chrono::microseconds>(tin.target)));
    out.add("tin_sparse_flows", "Flows that are sparse.", labels, tin.sparse_flows);
    out.add("tin_bulk_flows", "Flows that are bulk.", labels, tin.bulk_flows);
    out.add("tin_unresponsive_flows", "Flows that ignore drops and marks.", labels, tin.unresponsive_flows);
    out.add_histogram("queue_delay_seconds", "How long packets waited here.", labels, delays,
                      delay_bounds_us);
}

void expose_direction(Exposition& out, const Labels& labels, const DirectionSnapshot& direction) {
    const queue::Stats& stats = direction.totals.stats;
    expose_queue(out, labels, stats);
    for (const queue::TinStats& tin : std::span{stats.tins}.first(stats.tin_count))
        expose_tin(out, labels.with("tin", tin.name), tin, direction.totals.delays.at(tin.number));
    out.add("records_lost_total", "Records of sampled packets that the control thread was too late to read.",
            labels, direction.totals.records_lost);
    if (const auto& autorate = direction.autorate) {
        out.add("autorate_bytes_per_second", "The rate that autorate has chosen, even if it runs dry.",
                labels, static_cast<double>(autorate->latest.rate.bits_per_second) / 8);
        out.add("autorate_cuts_total", "Times that autorate has cut the rate.", labels, autorate->cuts);
        out.add("autorate_blind", "1 while autorate has too few round trips to steer by.", labels,
                autorate->blind_since.has_value());
    }
    if (const auto& nat = direction.nat) {
        out.add("nat_feed_alive", "1 while nat-feed is heard from.", labels, nat->feed_alive);
        out.add("nat_mappings", "NAT mappings that are known.", labels, nat->mappings);
    }
}

void expose_port(Exposition& out, const Labels& labels, const sense::PortStats& port) {
    out.add("port_carrier", "1 if the port has a carrier.", labels, port.carrier);
    out.add("port_missed_packets_total", "Frames lost because the receive ring was full.", labels,
            port.missed);
    out.add("port_receive_errors_total", "Frames that the port could not receive.", labels,
            port.receive_errors);
    out.add("port_unshaped_packets_total", "Frames that took the bypass because no lcore was reading.",
            labels, port.unshaped);
    out.add("pool_exhaustions_total", "Times that the port found no buffer to receive into.", labels,
            port.pool_empty);
    out.add("pool_buffers", "Buffers in the port's pool.", labels, port.pool_size);
    out.add("pool_free_buffers", "Buffers in the port's pool that are free.", labels, port.pool_available);
}

void expose_site(Exposition& out, const Labels& labels, const ShareRow& site) {
    for (const Direction direction : both_directions) {
        const Labels own = labels.with("direction", name_of(direction));
        const ShareUsage& usage = site.usage[direction];
        out.add("site_sent_bytes_total", "Bytes that left, as Ethernet frames.", own, usage.bytes);
        out.add("site_sent_packets_total", "Packets that left.", own, usage.packets);
        out.add("site_dropped_packets_total", "Packets that were dropped.", own, usage.drops);
        out.add("site_marked_packets_total", "Packets that were marked.", own, usage.marks);
        out.add("site_cap_bytes_per_second", "The cap in force; 0 is none.", own,
                usage.cap.bytes_per_second());
        out.add("site_full", "1 if the site's own cap limited it in the last second.", own,
                usage.limit == Limit::own_cap);
        if (usage.delay)
            out.add("site_delay_seconds", "The mean wait of the last second's packets.", own,
                    to_seconds(*usage.delay));
        if (const std::optional<Duration>& time = site.round_trips[direction]) {
            out.add("site_round_trip_seconds", "A moving average of the round trips on one side of the box.",
                    labels.with("side", sense::side_beyond(direction)), to_seconds(*time));
        }
    }
}

void expose_subscriber(Exposition& out, const Labels& labels, const ShareUsage& usage) {
    out.add("subscriber_sent_bytes_total", "Bytes that left, as Ethernet frames.", labels, usage.bytes);
    out.add("subscriber_sent_packets_total", "Packets that left.", labels, usage.packets);
    out.add("subscriber_dropped_packets_total", "Packets that were dropped.", labels, usage.drops);
    out.add("subscriber_marked_packets_total", "Packets that were marked.", labels, usage.marks);
    if (usage.delay)
        out.add("subscriber_delay_seconds", "The mean wait of the last second's packets.", labels,
                to_seconds(*usage.delay));
}

void expose_tree(Exposition& out, const Labels& labels, const SubscriberSummary& tree) {
    out.add("subscribers", "Subscribers that are listed.", labels, tree.subscribers);
    for (const Direction direction : both_directions) {
        const Labels own = labels.with("direction", name_of(direction));
        out.add("unmatched_bytes_total", "Bytes that left, and were no subscriber's.", own,
                tree.unmatched[direction].bytes);
        out.add("unmatched_packets_total", "Packets that left, and were no subscriber's.", own,
                tree.unmatched[direction].packets);
    }
}

void expose_modem(Exposition& out, const Labels& labels, const ModemStatus& modem, Instant now) {
    out.add("modem_followed", "1 while follow-modem runs, and the modem gives it rates.", labels,
            modem.is_followed(now) && modem.problem.empty());
    for (const Direction direction : both_directions) {
        if (!modem.sync[direction].limited()) continue;
        out.add("modem_sync_bytes_per_second", "The sync rate that the modem last gave.",
                labels.with("direction", name_of(direction)), modem.sync[direction].bytes_per_second());
    }
}

void expose_link(Exposition& out, const Labels& labels, const LinkSnapshot& link) {
    if (link.tree) expose_tree(out, labels, *link.tree);
    if (link.modem) expose_modem(out, labels, *link.modem, link.taken);
    if (link.grade) {
        out.add("delay_under_load_seconds", "What a light flow gained when the line was last full.", labels,
                to_seconds(link.grade->added_delay));
    }
    for (const Direction direction : both_directions) {
        const Labels of_direction = labels.with("direction", name_of(direction));
        expose_direction(out, of_direction, link.directions[direction]);
        for (const RuleStatus& rule : link.rules)
            out.add("rule_packets_total", "Packets that matched the rule.",
                    of_direction.with("rule", rule.name), rule.hits[direction]);
        // The port on the side that a direction leads to is where the other direction arrives.
        const Labels of_side = labels.with("side", sense::side_beyond(direction));
        expose_port(out, of_side, link.directions[reverse_of(direction)].totals.ingress_port);
        out.add_histogram("round_trip_seconds", "Round trips on one side of the box, seen passively.",
                          of_side, link.directions[direction].totals.round_trips, delay_bounds_us);
    }
    for (const std::string_view code : sense::condition_names) {
        const auto has_code = [&](const sense::Verdict& verdict) {
            return code_of(verdict.condition) == code;
        };
        out.add("verdict", "1 for each verdict that holds.", labels.with("verdict", code),
                std::ranges::any_of(link.verdicts, has_code));
    }
}

}  // namespace

std::string subscriber_metrics_text(std::span<const LinkRows> subscribers) {
    Exposition out;
    for (const auto& [link, rows] : subscribers) {
        for (const ShareRow& row : rows) {
            const Labels labels =
                Labels{}.with("link", link).with(row.is_listed ? "subscriber" : "unlisted", row.name);
            for (const Direction direction : both_directions) {
                const ShareUsage& usage = row.usage[direction];
                if (usage.packets + usage.drops != 0)
                    expose_subscriber(out, labels.with("direction", name_of(direction)), usage);
            }
        }
    }
    return out.text();
}

std::string site_metrics_text(std::span<const LinkRows> sites) {
    Exposition out;
    for (const auto& [link, rows] : sites) {
        for (const ShareRow& site : rows)
            expose_site(out, Labels{}.with("link", link).with("site", site.name), site);
    }
    return out.text();
}

std::string metrics_text(const Snapshot& snapshot, Reader reader) {
    Exposition out{reader};
    for (const LinkSnapshot& link : snapshot.links) expose_link(out, Labels{}.with("link", link.name), link);
    if (snapshot.history) {
        out.add("history_bytes", "The size of the history.", {}, snapshot.history->size.bytes);
        out.add("history_failing", "1 while history cannot be written.", {},
                !snapshot.history->problem.empty());
        out.add("clock_synchronised", "1 while the clock is synchronised, and agrees with the history.", {},
                snapshot.history->clock_notes.empty());
    }
    for (std::size_t lcore = 0; lcore < snapshot.turn_lengths.size(); ++lcore) {
        out.add_histogram("lcore_turn_seconds", "How long an lcore took over each turn in which it had work.",
                          Labels{}.with("lcore", std::to_string(lcore)), snapshot.turn_lengths[lcore],
                          turn_bounds_us);
    }
    return out.text();
}

}  // namespace cakewire::report
