// Offers traffic to whatever lies between two ports, and counts what comes back.
#pragma once

#include "cakewire/dataplane/raw_port.hpp"
#include "cakewire/generator/trial.hpp"

namespace cakewire::generator {

/// Each method throws, and names the cause, if frames cannot cross at all.
class Tester {
public:
    /// Waits up to five seconds for the first frame to come back, which gives links the time to come up.
    Tester(dataplane::RawPorts& ports, const Pattern& pattern, bool both_ways);

    /// An unlimited rate sends as fast as possible. `report` is called each second, and once at the end. The
    /// trial ends early if `report` returns false.
    Trial run(Rate offered, Duration length, const std::function<bool(const Trial&)>& report);

private:
    struct Way {
        dataplane::RawPort& out;
        dataplane::RawPort& in;
        Pattern pattern;
    };
    class Stream;

    void require_path(const Way& way);
    void require_links() const;
    /// Returns whether a frame of this size comes back in time.
    bool greet(const Way& way, std::uint32_t size, Duration patience);

    std::vector<Way> ways_;
    std::uint16_t runs_ = 0;
};

}  // namespace cakewire::generator
