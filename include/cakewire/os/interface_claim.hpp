// Makes a kernel interface fit to be one end of a wire, and puts it back as it was.
//
// What it was is noted in the interface's alias, so that whoever comes next can also tidy up after a
// process that was killed. The claim itself is an abstract socket, which ends with its process.
#pragma once

#include "cakewire/os/descriptor.hpp"
#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

class InterfaceClaim {
public:
    /// Touches nothing yet. Throws if the interface is missing or busy, saying what to do. `force` allows one
    /// that carries the host's default route.
    InterfaceClaim(const std::string& name, bool force);
    InterfaceClaim(const InterfaceClaim&) = delete;
    InterfaceClaim& operator=(const InterfaceClaim&) = delete;
    ~InterfaceClaim();

    /// Ends any bypass, undoes what a killed process left, and sets what a wire needs.
    void prepare();

    /// Nothing once the interface has vanished, even if another has taken its name.
    [[nodiscard]] std::optional<Interface> look() const;
    [[nodiscard]] const Interface& at_start() const { return at_start_; }

    /// Undoes prepare(), whichever process called it.
    void restore() const;

private:
    Interface at_start_;
    Descriptor lock_;
    bool prepared_ = false;
};

}  // namespace cakewire::os
