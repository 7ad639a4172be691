// Makes a kernel interface fit to be one end of a wire, keeps it so, and puts it back as it was.
//
// The original state is noted in the interface's alias, so that whoever comes next can also tidy up after a
// process that was killed, or that left the line failed open.
#pragma once

#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/interface_lock.hpp"

namespace cakewire::os {

class InterfaceClaim {
public:
    /// Touches nothing yet. Throws if the interface is missing or busy, saying what to do. `force` allows an
    /// interface that carries the host's default route.
    InterfaceClaim(const std::string& name, bool force);

    /// Notes what the interface was like, and applies the settings that a wire needs. Does not set the
    /// interface up.
    void prepare();
    /// Applies again whatever has been changed since prepare(), and returns a phrase for each such change.
    std::vector<std::string> mend(const Interface& now);
    /// For a driver that cannot have both its own XDP and a raised MTU. Undoes whatever an earlier process
    /// has done for the other choice. Call this before prepare().
    void choose_between_xdp_and_mtu(bool wants_xdp);
    /// The features that the driver would not turn off, and that nothing else makes up for.
    [[nodiscard]] std::vector<FeatureAdvice> refused_features() const;

    /// The interface's present state. Returns nothing once the interface has vanished, even if another has
    /// taken its name.
    [[nodiscard]] std::optional<Interface> current() const;
    [[nodiscard]] const Interface& at_start() const { return at_start_; }

    /// Undoes prepare(), whichever process called it, and removes our BPF programs and any relay.
    void restore() const;

private:
    Interface at_start_;
    InterfaceLock lock_;
    Features refused_;  ///< not asked for again, since each request may reset the NIC
    bool may_raise_mtu_ = true;
};

/// Raises an MTU of 1500 as far towards wire::baby_jumbo_mtu as the interface allows, and notes that for
/// InterfaceClaim::restore(). Any other MTU is the owner's choice.
void raise_mtu(const Interface& interface);

/// Whether taking the interface would cost the host a default route that its owner may depend on.
bool carries_default_route(const Interface& interface);

}  // namespace cakewire::os
