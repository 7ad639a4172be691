// Keeps the box a host on one link's wire: provides its host interface, shares the ports that it uses, and
// attaches both to the HostPort.
#pragma once

#include "cakewire/config/configuration.hpp"
#include "cakewire/os/interface_lock.hpp"
#include "cakewire/os/ports_in_use.hpp"
#include "host_port.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class BoxOnWire {
public:
    /// Throws if the host interface cannot be made, or if taking one of `ports` would cut the host off and
    /// `force` is not given. `bypassed` says that the link has a bypass.
    BoxOnWire(const config::Link& link, std::span<const os::Interface> ports, bool bypassed, bool force);

    /// Makes again what is gone, and shares any port that has come into use. Returns the host interface's
    /// wire end, if it has one.
    std::optional<os::Interface> mend(std::span<const os::Interface> ports, Mending& mending);
    void remove_host_interface() const;

    /// Returns null while the box is no host on the wire.
    [[nodiscard]] HostPort* port() { return port_ ? &*port_ : nullptr; }

private:
    os::Interface provide_host_interface();
    /// Returns false if the port was shared already, and nothing was amiss.
    bool share(const os::Interface& port);
    void limit_host_mtu(const os::Interface& port);
    void attach(const HostPort::Attachment& attachment);

    std::string host_interface_;
    std::string lan_;
    bool bypassed_;
    int host_end_index_ = 0;
    std::optional<os::InterfaceLock> host_end_lock_;
    os::PortNames shared_;  ///< by name, since a port that vanishes returns without its addresses
    std::map<std::string, Instant> next_look_at_routes_;  ///< by port
    std::optional<HostPort> port_;
};

}  // namespace cakewire::dataplane
