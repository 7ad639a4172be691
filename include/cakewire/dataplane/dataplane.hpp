// Moves the packets of every link, from construction to destruction. Only the control thread uses this class.
#pragma once

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/dataplane/link.hpp"
#include "cakewire/dataplane/options.hpp"

namespace cakewire::dataplane {

class Dataplane {
public:
    Dataplane(std::span<const config::LinkInForce> wanted, const Options& options);
    Dataplane(const Dataplane&) = delete;
    Dataplane& operator=(const Dataplane&) = delete;
    ~Dataplane();

    [[nodiscard]] Link& link(std::size_t index);
    [[nodiscard]] bool uses_interfaces() const;

    /// Mends whatever is not as wanted, or else notes it as a link's fault. Call this several times a second.
    void reconcile();
    [[nodiscard]] bool has_stuck_lcore() const;
    /// A histogram for each lcore, of the turns in which that lcore had work.
    [[nodiscard]] std::vector<Histogram> turn_lengths() const;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cakewire::dataplane
