#include "cakewire/generator/trial.hpp"

#include <stdexcept>
#include <thread>

#include "cakewire/base/pace_clock.hpp"
#include "cakewire/os/clock.hpp"

namespace cakewire::generator {

Tester::Tester(dataplane::RawPorts& ports, Pattern pattern) : ports_{ports}, pattern_{std::move(pattern)} {
    ++runs_;
    Traffic greeting{pattern_, runs_};
    for (const Instant deadline = os::now() + 5s; greeting.counters().received == 0;) {
        if (os::now() > deadline)
            throw std::runtime_error{
                "no frame came back in 5 s; check the cables, and that the device between is forwarding"};
        const std::uint64_t sent_before = greeting.counters().sent;
        ports_.send([&](std::span<std::uint8_t> frame) -> std::size_t {
            const bool has_sent_one = greeting.counters().sent != sent_before;
            if (has_sent_one) return 0;
            return greeting.write_next(frame, os::now());
        });
        std::this_thread::sleep_for(50ms);
        collect_stragglers(greeting, 1ms);
    }
}

Trial Tester::run(Rate offered, Duration length, const std::function<bool(const Counters&)>& report) {
    // A generator that has fallen behind must not burst: that would test the device's buffers instead of its
    // rate.
    constexpr Duration longest_catch_up = 1ms;
    ++runs_;
    Traffic traffic{pattern_, runs_};
    const Instant start = os::now();
    Instant now = start;
    PaceClock pace;
    pace.set_rate(offered, start);
    const std::function fill = [&](std::span<std::uint8_t> frame) -> std::size_t {
        if (!pace.due(now)) return 0;
        const std::size_t size = traffic.write_next(frame, now);
        pace.advance(size + ethernet_line_overhead_bytes);
        return size;
    };
    const std::function count = [&](std::span<const std::uint8_t> frame) {
        traffic.note_arrival(frame, now);
    };
    for (Instant next_report = start + 1s; now < start + length; now = os::now()) {
        pace.raise_to(now - longest_catch_up);
        ports_.send(fill);
        now = os::now();
        ports_.receive(count);
        if (now < next_report || now >= start + length) continue;
        next_report += 1s;
        if (!report(traffic.counters())) break;
    }
    // RFC 2544, 23: wait two seconds for frames that are still on their way.
    collect_stragglers(traffic, 2s);
    report(traffic.counters());
    return {offered, now - start, traffic.counters()};
}

void Tester::collect_stragglers(Traffic& traffic, Duration timeout) {
    const Counters& counters = traffic.counters();
    for (Instant last_heard = os::now(); counters.lost() != 0 && os::now() < last_heard + timeout;) {
        const std::uint64_t before = counters.received;
        ports_.send([](std::span<std::uint8_t> /*frame*/) { return std::size_t{0}; });
        ports_.receive([&](std::span<const std::uint8_t> frame) { traffic.note_arrival(frame, os::now()); });
        if (counters.received != before) last_heard = os::now();
    }
}

}  // namespace cakewire::generator
