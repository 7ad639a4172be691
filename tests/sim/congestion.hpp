// The congestion controls of the simulated TCP. Windows are in segments.
#pragma once

#include <memory>
#include <optional>

#include "cakewire/base/units.hpp"

namespace cakewire::sim {

enum class Congestion : std::uint8_t {
    reno,   ///< RFC 5681
    cubic,  ///< RFC 9438, leaving slow start when the delay rises
    paced,  ///< after BBR's first version: sends at the delivery rate that it has measured, and ignores loss
};

/// What an ACK has shown.
struct AckSample {
    Instant now;
    unsigned segments;  ///< that it has newly acknowledged
    Duration round_trip;
    Duration least_round_trip;
    double segments_per_second;  ///< delivered while the newest of those was in flight
    bool in_recovery;
};

class CongestionControl {
public:
    static std::unique_ptr<CongestionControl> make(Congestion kind);

    CongestionControl() = default;
    CongestionControl(const CongestionControl&) = delete;
    CongestionControl& operator=(const CongestionControl&) = delete;
    virtual ~CongestionControl() = default;

    virtual void on_ack(const AckSample& sample) = 0;
    /// Called once for each window that has losses.
    virtual void on_loss() = 0;
    void on_timeout() {
        on_loss();
        window_ = 1;
    }

    [[nodiscard]] double window() const { return window_; }
    /// The time between segments. Zero if ACKs alone clock them out.
    [[nodiscard]] virtual Duration pacing_gap() const { return 0ns; }

protected:
    void set_window(double segments) { window_ = segments; }

private:
    double window_ = 10;
};

}  // namespace cakewire::sim
