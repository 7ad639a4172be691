#include "cakewire/replay/replay.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/pipeline/pipeline.hpp"
#include "cakewire/sense/round_trips.hpp"
#include "cakewire/wire/packet_store.hpp"
#include "cakewire/wire/parser.hpp"
#include "cakewire/wire/segmenter.hpp"
#include "link_layer.hpp"

namespace cakewire::replay {
namespace {

struct Slot : wire::Packet {
    StoredFrame stored;
};

std::size_t most_packets_held(const Job& job) {
    // Link upkeep waits outside the memory limit, and an arrival is held before room is made for it.
    constexpr std::size_t beyond_the_limit = 1024;
    const ByteSize limit =
        job.capacity == queue::unlimited_memory ? queue::memory_limit(job.setup.queueing) : job.capacity;
    return limit.bytes / queue::buffer_bytes + beyond_the_limit;
}

class Player {
public:
    Player(const Job& job, int link_type)
        : job_{job},
          link_{link_type},
          parser_{job.seed},
          pipeline_{job.setup, job.seed, job.capacity, job.direction} {
        pipeline_.tap().ignore_names();
        if (!job.output.empty()) writer_.emplace(job.output, link_type);
    }

    /// A record that is out of order arrives at the time of the one before it.
    void arrive(const Record& record) {
        if (job_.on_minute) follow_schedule(record.time);
        run_until(record.time);
        now_ = std::max(now_, record.time);
        if (!first_arrival_) {
            first_arrival_ = now_;
            last_departure_ = now_;
        }
        Slot& slot = slots_.allocate();
        link_.to_ethernet(record, slot.stored);
        parser_.parse(slot, slot.stored.bytes, slot.stored.length);
        const bool is_whole = slot.stored.bytes.size() >= slot.stored.length;
        if (!is_whole && slot.kind == wire::Kind::ordinary) slot.kind = wire::Kind::truncated;
        time_round_trip(slot);

        const auto aggregate = wire::Segmenter::of(slot, slot.stored.bytes, job_.mtu);
        if (aggregate && setup_.split_gso && aggregate->can_split()) {
            split(slot, *aggregate);
        } else {
            if (aggregate) slot.set_segments(aggregate->count());
            enqueue(slot);
        }
    }

    Outcome finish() {
        while (job_.on_minute && !pipeline_.empty()) follow_schedule(next_minute_);
        run_until(Instant::max());
        if (writer_) writer_->finish();
        return {pipeline_.stats(),
                tap_reader_.delays(),
                last_departure_ - first_arrival_.value_or(last_departure_),
                round_trips_,
                time_series_,
                now_};
    }

    [[nodiscard]] Instant now() const { return now_; }

private:
    [[nodiscard]] Duration elapsed() const { return now_ - first_arrival_.value_or(now_); }

    /// Minutes in which nothing waits or arrives are skipped.
    void follow_schedule(Instant end) {
        while (next_minute_ <= end) {
            run_until(next_minute_);
            const Instant minute =
                pipeline_.empty() ? std::chrono::floor<std::chrono::minutes>(end) : next_minute_;
            next_minute_ = minute + 1min;
            const std::optional<pipeline::Setup> wanted = job_.on_minute(minute);
            if (!wanted) continue;
            now_ = std::max(now_, minute);
            pipeline::PipelineUpdate update = pipeline_.prepare(setup_, *wanted);
            while (!pipeline_.apply(update, now_) || pipeline_.is_migrating()) pipeline_.migrate(now_);
            setup_ = *wanted;
        }
    }

    // A capture does not say which side is the LAN, so either end will do, and the two sides are added up.
    void time_round_trip(wire::Packet& packet) {
        packet.arrival = now_;
        const auto record =
            sense::PacketRecord::of(packet, Direction::up, sense::PacketRecord::Event::sent, 1, now_);
        const bool forwards = record.flow < record.flow.reversed();
        const auto trip = meter_.add(record, forwards ? Direction::up : Direction::down);
        if (!trip) return;
        const bool is_handshake = record.rtt.has_flag(wire::tcp_flag::syn) ||
                                  record.rtt.kind == sense::RttFields::Kind::quic_handshake;
        // A handshake's first answer has timed only one side.
        if (is_handshake && !trip->other_side) return;
        round_trips_.add(trip->time + trip->other_side.value_or(0ns));
    }

    void split(Slot& whole, const wire::Segmenter& aggregate) {
        for (std::uint32_t index = 0; index < aggregate.count(); ++index) {
            Slot& segment = slots_.allocate();
            segment.stored.own_header = whole.stored.own_header;
            aggregate.write(index, segment.stored.bytes);
            segment.stored.length = static_cast<std::uint32_t>(segment.stored.bytes.size());
            parser_.parse(segment, segment.stored.bytes, segment.stored.length);
            enqueue(segment);
        }
        slots_.free(whole);
    }

    void enqueue(wire::Packet& packet) {
        time_series_.note_arrived(packet, elapsed());
        pipeline_.enqueue(std::array{&packet}, now_);
        while (pipeline_.is_migrating()) pipeline_.migrate(now_);
        collect();
        run_until(now_);
    }

    void run_until(Instant end) {
        for (auto due = pipeline_.next_departure(); due && *due <= end; due = pipeline_.next_departure()) {
            now_ = std::max(now_, *due);
            std::array<wire::Packet*, 1> leaving{};
            const std::size_t count = pipeline_.dequeue(leaving, now_);
            if (count != 0) depart(static_cast<Slot&>(*leaving[0]));
            collect();
        }
    }

    void depart(Slot& slot) {
        time_series_.note_sent(slot, now_ - slot.arrival, elapsed());
        if (writer_) writer_->write(link_.from_ethernet(slot.stored, now_));
        last_departure_ = now_;
        slots_.free(slot);
    }

    /// Frees the packets that have been dropped, and reads the tap before its ring can fill.
    void collect() {
        pipeline_.release_dropped(now_, [this](std::span<wire::Packet* const> packets) {
            for (wire::Packet* packet : packets) {
                time_series_.note_dropped(elapsed());
                slots_.free(*packet);
            }
        });
        tap_reader_.read();
    }

    const Job& job_;
    pipeline::Setup setup_ = job_.setup;
    Instant next_minute_;
    LinkLayer link_;
    wire::Parser parser_;
    pipeline::Pipeline pipeline_;
    sense::TapReader tap_reader_{pipeline_.tap()};
    sense::RoundTripMeter meter_{job_.seed};
    Histogram round_trips_;
    TimeSeries time_series_;
    std::optional<CaptureWriter> writer_;
    wire::PacketStore<Slot> slots_{most_packets_held(job_)};
    Instant now_;
    std::optional<Instant> first_arrival_;
    Instant last_departure_;
};

}  // namespace

Outcome run(const Job& job) {
    constexpr std::uint64_t frames_between_reports = 4096;
    CaptureReader reader{job.input};
    if (reader.reads_from(job.output))
        throw UsageError{"the output would overwrite the input; give -o another file"};
    Player player{job, reader.link_type()};
    std::uint64_t frames = 0;
    std::uint64_t out_of_order = 0;
    while (const std::optional<Record> record = reader.next()) {
        if (record->time < player.now()) ++out_of_order;
        player.arrive(*record);
        ++frames;
        if (frames % frames_between_reports == 0 && job.on_progress)
            job.on_progress(frames, reader.fraction_read());
    }
    Outcome outcome = player.finish();
    if (reader.cut_off()) {
        outcome.warnings.push_back(
            fmt::format("the capture is cut off; replayed the {} whole frames that it holds", frames));
    }
    if (out_of_order != 0) {
        outcome.warnings.push_back(fmt::format(
            "{} frames are stamped earlier than one before them, and arrived with it", out_of_order));
    }
    return outcome;
}

}  // namespace cakewire::replay
