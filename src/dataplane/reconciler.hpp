// Keeps one link as it is wanted. Each run looks at what is there and mends the difference, so an event that
// was missed or a step that failed costs one tick. What cannot be mended is logged, and reported as a fault.
//
// Wanted:  both ports are open, attached to their lanes, and set as a wire needs;
//          a port is up, unless the other has lost its carrier, so that the router notices a dead modem;
//          the lcores take the frames if they can carry them, and otherwise the bypass does, if there is one;
//          each lane runs the setup that it was last given.
#pragma once

#include "cakewire/sense/verdict.hpp"
#include "lane.hpp"
#include "wiring.hpp"

namespace cakewire::dataplane {

class Reconciler {
public:
    /// The time between attempts to open a port, and between looks at settings that seldom change.
    static constexpr Duration slow_interval = 1s;

    /// Each port is the one on which that direction arrives. Opens both, and throws if either will not open.
    Reconciler(std::string link_name, const PerDirection<Port*>& ports, const PerDirection<Lane*>& lanes,
               Wiring& wiring);

    /// Throws nothing that a port or the wiring throws.
    void run(Instant now);
    /// Leaves the frames to the bypass, if there is one, because the lcores are about to stop.
    void withdraw();

    /// The faults that the last run found, the gravest first.
    [[nodiscard]] const std::vector<sense::Verdict>& faults() const { return faults_; }
    [[nodiscard]] bool has_carrier(Direction arriving) const { return sides_[arriving].has_carrier(); }

private:
    enum class Phase : std::uint8_t {
        closed,
        open,
        closing,  ///< waiting for the lcores to let go of the port
    };

    struct Side {
        [[nodiscard]] bool has_carrier() const { return phase == Phase::open && state.up && state.carrier; }

        Port& port;
        Lane& arriving;
        Lane& leaving;
        Phase phase = Phase::closed;
        PortState state{};
        bool had_carrier =
            false;  ///< at the last look, with nothing done by us since that could take it away
        bool lost_carrier = false;  ///< the carrier went by itself, and has not come back
        Instant next_opening{};
        Instant next_mending{};
        std::string error{};                  ///< what went wrong in this run
        std::string opening_error{};          ///< what went wrong in the last attempt to open the port
        std::vector<std::string> unmended{};  ///< what the last mending could not put right
    };

    [[nodiscard]] Side& other_than(const Side& side) { return &side == &sides_.up ? sides_.down : sides_.up; }
    [[nodiscard]] bool can_shape() const;

    void open(Side& side);
    void keep_open(Side& side, Instant now);
    void begin_closing(Side& side);
    static void finish_closing(Side& side);
    void inspect(Side& side);
    void mend(Side& side, Instant now);
    void set_up_or_down(Side& side);
    void mend_wiring(Instant now);
    void attach_host();
    void divert(bool to_lcores);

    [[nodiscard]] std::vector<sense::Verdict> find_faults() const;
    void publish(std::vector<sense::Verdict> faults);

    std::string link_name_;
    PerDirection<Side> sides_;
    Wiring& wiring_;
    bool shaping_ = false;
    bool has_host_ = false;
    Instant next_wiring_{};
    std::vector<std::string> wiring_faults_;
    std::vector<sense::Verdict> faults_;
};

}  // namespace cakewire::dataplane
