#include "loss_warnings.hpp"

#include <spdlog/spdlog.h>

namespace cakewire::dataplane {

void LossWarnings::check(Direction direction, const LaneSignals& signals, const Port& ingress,
                         const Port& egress) {
    if (signals.early_drops[static_cast<std::size_t>(queue::DropReason::too_long)] != 0) {
        warn_once(
            fmt::format("dropping frames from {0} that are too long for {1}, counted as too_long; raise its "
                        "MTU, with `ip link set {1} mtu N` or with --mtu",
                        ingress.name(), egress.name()));
    }
    if (signals.unfinished_syns != 0) {
        warn_once(fmt::format(
            "TCP arrives on {} with unfinished checksums, and will not work; on the interface at its "
            "other end, run `ethtool -K INTERFACE tx off`",
            ingress.name()));
    }
    const sense::PortStats stats = ingress.stats();
    if (stats.receive_errors != 0) {
        warn_once(
            fmt::format("{0} is dropping frames before they reach us, counted as receive_errors; if they are "
                        "too long, raise its MTU, with `ip link set {0} mtu N` or with --mtu",
                        ingress.name()));
    }
    const std::uint64_t unshaped = stats.unshaped - unshaped_before_[direction];
    unshaped_before_[direction] = stats.unshaped;
    if (unshaped != 0) {
        spdlog::warn("{}: {} frames from {} crossed unshaped, while no lcore was reading it", link_name_,
                     unshaped, ingress.name());
    }
}

void LossWarnings::check_file(const queue::Stats& stats, const Port& ingress) {
    using enum queue::DropReason;
    const std::uint64_t from_queues = stats.drops(aqm) + stats.drops(memory_limit) + stats.drops(queue_limit);
    if (from_queues <= stats.received / 2) return;
    warn_once(
        fmt::format("dropping most frames from {}, since net_pcap reads its file at full speed and ignores "
                    "the timestamps; to shape a capture at its own pace, use `cakewire replay`",
                    ingress.name()));
}

void LossWarnings::warn_once(const std::string& message) {
    const bool is_new = given_.insert(message).second;
    if (is_new) spdlog::warn("{}: {}", link_name_, message);
}

}  // namespace cakewire::dataplane
