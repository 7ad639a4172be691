// Offers traffic at a rate for a time, and counts what comes back.
#pragma once

#include "cakewire/dataplane/raw_port.hpp"
#include "cakewire/generator/traffic.hpp"

namespace cakewire::generator {

struct Trial {
    /// What really went out, which is less than was offered if the generator or its port could not keep up.
    [[nodiscard]] Rate sent_rate() const {
        return {
            static_cast<std::uint64_t>(static_cast<double>(tally.sent_line_bytes) * 8 / to_seconds(length))};
    }

    Rate offered;
    Duration length{};
    Tally tally{};
};

class Tester {
public:
    /// Throws unless a frame comes back within five seconds, which gives links the time to come up.
    Tester(dataplane::RawPorts& ports, Pattern pattern);

    /// An unlimited rate sends as fast as it can. `report` is called each second, where false ends the
    /// trial, and once at the end.
    Trial run(Rate offered, Duration length, const std::function<bool(const Tally&)>& report);

private:
    /// Until all are back, or none has come for `patience`.
    void collect_stragglers(Traffic& traffic, Duration patience);

    dataplane::RawPorts& ports_;
    Pattern pattern_;
    std::uint16_t runs_ = 0;
};

}  // namespace cakewire::generator
