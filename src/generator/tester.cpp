#include "cakewire/generator/tester.hpp"

#include <fmt/core.h>

#include <deque>
#include <stdexcept>
#include <thread>

#include "cakewire/base/pace_clock.hpp"
#include "cakewire/os/clock.hpp"

namespace cakewire::generator {

/// One way's traffic, on its ports and at its pace.
class Tester::Stream {
public:
    Stream(const Way& way, std::uint16_t run, Rate rate) : way_{way}, traffic_{way.pattern, run} {
        pace_.set_rate(rate, os::now());
    }

    [[nodiscard]] const Counters& counters() const { return traffic_.counters(); }

    /// Sends what is due, but no more than `most` in all.
    void send(Instant now, std::uint64_t most = std::numeric_limits<std::uint64_t>::max()) {
        // A generator that has fallen behind must not burst: that would test the device's buffers instead of
        // its rate.
        constexpr Duration longest_catch_up = 1ms;
        pace_.raise_to(now - longest_catch_up);
        const auto fill = [&](std::span<std::uint8_t> frame) -> std::size_t {
            if (!pace_.due(now) || counters().sent >= most) return 0;
            const std::size_t size = traffic_.write_next(frame, now);
            pace_.advance(size + ethernet_line_overhead_bytes);
            return size;
        };
        way_.out.send(std::cref(fill));
    }

    void receive() {
        // The clock is read once the first frame is in hand, so that no frame arrives before its time.
        std::optional<Instant> now;
        const auto count = [&](std::span<const std::uint8_t> frame) {
            if (!now) now = os::now();
            traffic_.note_arrival(frame, *now);
        };
        way_.in.receive(std::cref(count));
    }

    /// Sends no new frames. Returns whether some are still out, and one was heard within `timeout`.
    bool awaits_stragglers(Instant sending_ended, Duration timeout) {
        const Instant now = os::now();
        send(now, 0);
        receive();
        return counters().lost() != 0 && now < std::max(sending_ended, counters().last_arrival) + timeout;
    }

private:
    const Way& way_;
    Traffic traffic_;
    PaceClock pace_;
};

Tester::Tester(dataplane::RawPorts& ports, const Pattern& pattern, bool both_ways) {
    ways_.push_back({ports.first(), ports.second(), pattern});
    if (both_ways) {
        ways_.push_back({ports.second(), ports.first(), pattern});
        ways_.back().pattern.direction = reverse_of(pattern.direction);
    }
    for (const Way& way : ways_) require_path(way);
}

void Tester::require_path(const Way& way) {
    const FrameFormat format{way.pattern};
    const std::uint32_t largest = std::ranges::max(way.pattern.frame_sizes);
    const std::uint32_t mtu_needed = format.mtu_for(largest);
    if (const std::optional<std::uint32_t> mtu = way.out.mtu(); mtu && mtu_needed > *mtu) {
        throw std::runtime_error{fmt::format(
            "a frame of {} bytes is over the MTU of {}, which is {}; lower --size, or raise the MTU to {}",
            largest, way.out.name(), *mtu, mtu_needed)};
    }
    if (!greet(way, format.smallest_size(), 5s)) {
        require_links();
        throw std::runtime_error{fmt::format(
            "no frame came back in 5 s, from {} to {}; check the cables, and that the device between "
            "is forwarding",
            way.out.name(), way.in.name())};
    }
    if (largest > format.smallest_size() && !greet(way, largest, 3s)) {
        require_links();
        throw std::runtime_error{fmt::format(
            "small frames come back, but none of {} bytes, so that is over the MTU of {} or of the "
            "device between; lower --size, or raise the MTU to {}",
            largest, way.in.name(), mtu_needed)};
    }
}

void Tester::require_links() const {
    for (const dataplane::RawPort* port : {&ways_.front().out, &ways_.front().in}) {
        if (!port->has_link())
            throw std::runtime_error{port->name() + " has no link: its peer has gone, or its cable is out"};
    }
}

bool Tester::greet(const Way& way, std::uint32_t size, Duration patience) {
    Way greeting_way = way;
    greeting_way.pattern.frame_sizes = {size};
    greeting_way.pattern.flows = 1;
    Stream greeting{greeting_way, ++runs_, Rate{}};
    for (const Instant deadline = os::now() + patience; os::now() < deadline;) {
        greeting.send(os::now(), greeting.counters().sent + 1);
        std::this_thread::sleep_for(50ms);
        for (const Instant woken = os::now(); greeting.awaits_stragglers(woken, 1ms);) continue;
        if (greeting.counters().received != 0) return true;
    }
    return false;
}

Trial Tester::run(Rate offered, Duration length, const std::function<bool(const Trial&)>& report) {
    // RFC 2544, 23: wait two seconds for frames that are still on their way.
    constexpr Duration straggling = 2s;
    ++runs_;
    std::deque<Stream> streams;
    for (const Way& way : ways_) streams.emplace_back(way, runs_, offered);
    const Instant start = os::now();
    Instant now = start;
    const auto so_far = [&] {
        Trial trial{offered, now - start, streams.front().counters()};
        if (streams.size() > 1) trial.reverse = streams.back().counters();
        return trial;
    };
    for (Instant next_report = start + 1s; now < start + length; now = os::now()) {
        for (Stream& stream : streams) stream.send(now);
        for (Stream& stream : streams) stream.receive();
        if (now < next_report) continue;
        next_report += 1s;
        require_links();
        if (!report(so_far())) break;
    }
    const auto awaits = [&](Stream& stream) { return stream.awaits_stragglers(now, straggling); };
    while (std::ranges::count_if(streams, awaits) != 0) continue;
    const Trial trial = so_far();
    report(trial);

    // Frames that were lost because the device has gone say nothing of its rate.
    for (std::size_t index = 0; index < ways_.size(); ++index) {
        const Counters& counters = streams[index].counters();
        const bool fell_silent = counters.lost() != 0 && counters.last_arrival < now;
        if (!fell_silent || greet(ways_[index], FrameFormat{ways_[index].pattern}.smallest_size(), 5s))
            continue;
        require_links();
        throw std::runtime_error{
            fmt::format("frames no longer come back on {}: the device between has gone, or "
                        "has stopped forwarding",
                        ways_[index].in.name())};
    }
    return trial;
}

}  // namespace cakewire::generator
