// Offers traffic at a rate for a time, and counts what comes back.
#pragma once

#include "cakewire/dataplane/raw_port.hpp"
#include "cakewire/generator/traffic.hpp"

namespace cakewire::generator {

struct Trial {
    /// What really went out, which is less than was offered if the generator or its port could not keep up.
    [[nodiscard]] Rate sent_rate() const {
        return {static_cast<std::uint64_t>(static_cast<double>(counters.sent_line_bytes) * 8 /
                                           to_seconds(length))};
    }

    Rate offered;
    Duration length{};
    Counters counters{};
};

class Tester {
public:
    /// Throws unless a frame comes back within five seconds, which gives links the time to come up.
    Tester(dataplane::RawPorts& ports, Pattern pattern);

    /// An unlimited rate sends as fast as possible. `report` is called each second, and once at the end. The
    /// trial ends early if `report` returns false.
    Trial run(Rate offered, Duration length, const std::function<bool(const Counters&)>& report);

private:
    /// Receives until all frames are back, or none has come for `timeout`.
    void collect_stragglers(Traffic& traffic, Duration timeout);

    dataplane::RawPorts& ports_;
    Pattern pattern_;
    std::uint16_t runs_ = 0;
};

}  // namespace cakewire::generator
