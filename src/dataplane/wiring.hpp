// What the kernel provides for a link beside its two ports: the bypass, and the box's own place on the wire.
#pragma once

#include "cakewire/config/configuration.hpp"
#include "cakewire/dataplane/options.hpp"
#include "host_port.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class Wiring {
public:
    Wiring() = default;
    Wiring(const Wiring&) = delete;
    Wiring& operator=(const Wiring&) = delete;
    virtual ~Wiring() = default;

    /// Whether the kernel carries the frames that no lcore takes.
    [[nodiscard]] virtual bool has_bypass() const = 0;
    /// Returns null without a host interface or a shared port. mend() may share one, and the result then
    /// stays.
    [[nodiscard]] virtual HostPort* host() = 0;

    /// `shaping` says that the lcores are carrying the link. This may throw, and may then be called again.
    virtual Mending mend(bool shaping) = 0;
};

/// The ports must outlive the wiring. A bypass stays in place when the wiring is destroyed.
std::unique_ptr<Wiring> make_wiring(const config::Link& link, const PerDirection<Port*>& ports,
                                    const Options& options);

}  // namespace cakewire::dataplane
