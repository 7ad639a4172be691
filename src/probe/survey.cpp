#include "cakewire/probe/survey.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cakewire/probe/framing_fit.hpp"
#include "cakewire/queue/framing.hpp"
#include "evidence.hpp"

namespace cakewire::probe {
namespace {

// TADA's loop sends one stream for each step, each faster than the last.
constexpr int most_load_steps = 8;
constexpr double load_step = 1.1;
/// A stream that loses this fraction has surely filled the queue, so a faster one would show nothing new.
constexpr double loss_that_ends_the_loop = 0.2;

constexpr std::uint32_t packets_in_train = 500;
/// The most overhead that a line without cells takes, which is assumed until the framing is known.
constexpr std::int32_t assumed_overhead_bytes = 44;

// The advised rate, as a percentage of the line's. Down needs the wider margin, because its queue forms
// before the line.
constexpr std::uint64_t advised_percent_up = 98;
constexpr std::uint64_t advised_percent_down = 95;

/// Thrown to end the survey with what it has found so far.
struct GiveUp {
    std::string reason;
};

class Surveyor {
public:
    Surveyor(Path& path, Budget budget, std::function<void(const std::string&)> progress)
        : path_{path}, left_{budget}, progress_{std::move(progress)} {}

    Findings run() {
        try {
            listen_to_idle_line();
            measure_capacity();
            check_below_capacity();
            raise_the_load();
            measure_framing();
            try_ecn();
        } catch (const GiveUp& stop) {
            findings_.notes.push_back(stop.reason);
        }
        return findings_;
    }

private:
    Recording send(StreamPlan plan) {
        plan.quiet_time = std::clamp<Duration>(from_seconds(8 * packet_seconds_), plan.quiet_time, 2s);
        const std::uint64_t bytes = std::uint64_t{plan.count} * plan.packet_bytes;
        // A stream is followed by the queue that it leaves, and by the wait for stragglers.
        const Duration after = from_seconds(findings_.depth_ms.value_or(0) / 1e3) + plan.quiet_time;
        if (plan.length() + after > left_.time || bytes > left_.bytes.bytes)
            throw GiveUp{"stopped at the limit on time or bytes"};
        Recording recording = path_.send(plan);
        const Duration arriving = recording.samples.empty()
                                      ? 0ns
                                      : recording.samples.back().arrived - recording.samples.front().arrived;
        left_ = {left_.time - std::max(plan.length(), arriving) - 2 * plan.quiet_time,
                 {left_.bytes.bytes - bytes}};
        return recording;
    }

    [[nodiscard]] StreamPlan at_load(double times_capacity, Duration length) const {
        const Duration gap = from_seconds(packet_seconds_ / times_capacity);
        return {.count = static_cast<std::uint32_t>(
                    std::clamp<std::int64_t>(length / gap, 1, most_packets_in_stream)),
                .gap = gap};
    }

    [[nodiscard]] Baseline baseline() const { return {idle_, loaded_}; }

    void listen_to_idle_line() {
        idle_.push_back(
            send({.packet_bytes = small_packet_bytes, .count = idle_.empty() ? 50U : 10U, .gap = 20ms}));
        if (idle_.front().samples.empty())
            throw GiveUp{"no UDP packet arrived; a firewall may be in the way"};
    }

    void measure_capacity() {
        progress_("measuring the capacity");
        // Cross traffic can only slow a train down, so the fastest counts.
        for (int train = 0; train < 2; ++train) {
            loaded_.push_back(send({.count = packets_in_train, .quiet_time = 400ms}));
            const std::optional<double> time = seconds_a_packet(loaded_.back());
            if (time && (packet_seconds_ == 0 || *time < packet_seconds_)) packet_seconds_ = *time;
        }
        if (packet_seconds_ == 0)
            throw GiveUp{"the sender is too slow to fill the line, or too little of its train arrived"};
        queue::ShaperSettings& line = findings_.line.emplace();
        line.raw = false;
        line.overhead_bytes = assumed_overhead_bytes;
        line.bandwidth = Rate{
            static_cast<std::uint64_t>(8 * (full_packet_bytes + assumed_overhead_bytes) / packet_seconds_)};
    }

    /// At half the capacity a quiet line has no queue and loses nothing.
    void check_below_capacity() {
        progress_("checking for cross traffic and random loss");
        // PIE goes on dropping for seconds after the trains. That ends, where random loss does not.
        bool lossy = losses_from_no_queue() >= 2;
        for (int repeat = 0; repeat < 2 && lossy; ++repeat) lossy = losses_from_no_queue() != 0;
        if (findings_.cross_traffic)
            findings_.notes.emplace_back("other traffic is using the line, so the figures are rough");
        if (!lossy) return;
        throw GiveUp{
            fmt::format("{:.1f}% of packets are lost even when there is no queue, which would look like AQM",
                        100 * loss_of(loaded_.back()))};
    }

    /// Sends at half the capacity, and counts the losses that came while there was no queue. Also finds out
    /// whether there is cross traffic, and then returns zero, since that traffic could explain any loss.
    std::ptrdiff_t losses_from_no_queue() {
        loaded_.push_back(send(at_load(0.5, 3s)));
        const std::vector<DelayPoint> points = baseline().points(loaded_.back());
        const double empty_ms = 2 + 2e3 * packet_seconds_;
        findings_.cross_traffic = delay_quantile(points, 0.9) > 2 * empty_ms;
        if (findings_.cross_traffic) return 0;
        return std::ranges::count_if(points, [&](const DelayPoint& point) {
            return point.lost_before != 0 && point.delay_ms < empty_ms;
        });
    }

    /// TADA's loop: sends ever faster streams until the losses show what kind of queue the line has.
    void raise_the_load() {
        const std::size_t first = loaded_.size();
        double load = 1;
        for (int step = 0; step < most_load_steps; ++step, load *= load_step) {
            progress_(fmt::format("sending at {:.0f}% of the capacity", 100 * load));
            StreamPlan plan = at_load(load, 5s);
            plan.with_sparse = true;
            const Recording recording = send(plan);
            if (recording.sending_time > plan.length() * 21 / 20)
                throw GiveUp{"the sender is too slow, or is not allowed, to overfill the line"};
            loaded_.push_back(recording);
            listen_to_idle_line();
            judge_streams(std::span{loaded_}.subspan(first));
            // Cross traffic can hold a managed queue so level that it passes for a full one, at first.
            const bool agreed = !findings_.cross_traffic && findings_.by_tada == QueueKind::tail_drop &&
                                findings_.queue == QueueKind::tail_drop;
            if (agreed || loss_of(recording) > loss_that_ends_the_loop) break;
        }
        if (findings_.queue != QueueKind::unknown) return;
        findings_.notes.emplace_back(
            "the losses were too few, or fit neither a full queue nor a managed one");
    }

    void judge_streams(std::span<const Recording> streams) {
        const Baseline base = baseline();
        Overload& overload = findings_.overload;
        overload = {.trains = {base.points(loaded_[0]), base.points(loaded_[1])}, .streams = {}};
        findings_.sparse_points.clear();
        for (const Recording& stream : streams) {
            const DelayStream& load = overload.streams.emplace_back(base.points(stream));
            const DelayStream sparse = base.points(stream, true);
            judge_flow_queueing(delay_quantile(load, 0.75), sparse);
            std::ranges::copy(sparse, std::back_inserter(findings_.sparse_points));
        }
        findings_.depth_ms = delay_quantile(joined(overload.streams), 0.99);
        const QueueVerdict verdict = judge_queue(overload, findings_.cross_traffic);
        findings_.by_tada = verdict.by_tada;
        findings_.queue = verdict.kind;
        if (verdict.kind != QueueKind::tail_drop) return;
        // The sparse stream takes places in a queue that counts packets, and a train has it to itself.
        for (const DelayStream& train : overload.trains)
            findings_.depth_ms = std::max(*findings_.depth_ms, depth_shown_ms(train));
    }

    void judge_flow_queueing(double load_ms, const std::vector<DelayPoint>& sparse) {
        // Even with a queue of its own, a packet waits for the one that is on the line.
        if (load_ms < 3 + 3e3 * packet_seconds_ || sparse.empty()) return;
        findings_.flow_queueing =
            findings_.flow_queueing.value_or(false) || delay_quantile(sparse, 0.75) < load_ms / 2;
    }

    void measure_framing() {
        if (!findings_.cross_traffic) {
            progress_("measuring the overhead");
            if (const auto line = fit_framing(time_packet_sizes())) {
                findings_.line = line;
                findings_.framing_resolved = true;
                return;
            }
        }
        findings_.notes.emplace_back("the overhead could not be resolved, so the settings err high");
        constexpr Rate fastest_adsl{26'000'000};
        if (findings_.line->bandwidth > fastest_adsl) return;
        findings_.notes.emplace_back("if this is ADSL, try again on a quiet line, since its cells cost more");
    }

    /// Small sizes across one cell show where its step is, and large ones give the rate.
    std::vector<PacketTime> time_packet_sizes() {
        std::vector<std::uint32_t> sizes{500, 800, 1100, 1250, full_packet_bytes};
        for (std::uint32_t size = 200; size < 248; size += 3) sizes.push_back(size);
        std::vector<PacketTime> times;
        for (const std::uint32_t size : sizes) {
            StreamPlan plan = at_load(1.4 * full_packet_bytes / size, 200ms);
            plan.packet_bytes = size;
            plan.count = std::clamp(plan.count, 24U, 2000U);
            // One stall of the sender spoils a burst, but says nothing of the next.
            std::optional<double> time;
            for (int attempt = 0; attempt < 3 && !time; ++attempt) time = seconds_a_packet(send(plan));
            if (!time) return {};
            times.push_back({size, *time});
        }
        return times;
    }

    void try_ecn() {
        progress_("trying ECN");
        StreamPlan plan = at_load(1.2, 3s);
        plan.ecn_capable = true;
        findings_.ecn_marked = std::ranges::any_of(send(plan).samples, &Sample::marked);
    }

    Path& path_;
    Budget left_;
    std::function<void(const std::string&)> progress_;
    std::vector<Recording> idle_;
    std::vector<Recording> loaded_;  ///< the two trains come first
    double packet_seconds_ = 0;      ///< the time that a full packet takes on the line
    Findings findings_;
};

std::uint32_t cost_of_full_packet(const queue::ShaperSettings& shaper) {
    constexpr std::uint32_t ethernet_header_bytes = 14;
    return queue::Framing{shaper}.cost_of_length(full_packet_bytes +
                                                 (shaper.raw ? ethernet_header_bytes : 0));
}

std::string framing_words(const queue::ShaperSettings& line) {
    return fmt::format("{} overhead {}", line.cells == queue::Cells::atm ? "atm" : "noatm",
                       line.overhead_bytes);
}

}  // namespace

std::string Findings::settings(Direction direction) const {
    if (!line) return "";
    const bool up = direction == Direction::up;
    std::uint64_t capacity = line->bandwidth.bits_per_second;
    // A rate counts the framing, so under another framing the same packets a second make another rate.
    if (kept_framing) capacity = capacity * cost_of_full_packet(*kept_framing) / cost_of_full_packet(*line);
    return fmt::format("bandwidth {}kbit{}{}",
                       capacity * (up ? advised_percent_up : advised_percent_down) / 100'000,
                       kept_framing ? "" : " " + framing_words(*line), up ? "" : " ingress");
}

void Findings::keep_framing_of(const queue::ShaperSettings& shaper) {
    const bool has_framing = !shaper.raw || shaper.cells != queue::Cells::none || shaper.overhead_bytes != 0;
    if (!line || !has_framing) return;
    kept_framing = shaper;
    notes.emplace_back("the framing that is set stays, and the rate is worked out for it");
    if (framing_resolved && (shaper.cells != line->cells || shaper.overhead_bytes != line->overhead_bytes))
        notes.back() += fmt::format("; the probe measured '{}'", framing_words(*line));
}

Findings survey(Path& path, Budget budget, const std::function<void(const std::string&)>& progress) {
    return Surveyor{path, budget, progress}.run();
}

}  // namespace cakewire::probe
