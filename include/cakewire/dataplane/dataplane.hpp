// Moves the packets of every link, from construction to destruction. Only the control thread calls it.
#pragma once

#include "cakewire/config/configuration.hpp"
#include "cakewire/dataplane/link.hpp"
#include "cakewire/dataplane/options.hpp"

namespace cakewire::dataplane {

class Dataplane {
public:
    Dataplane(const config::Configuration& configuration, const Options& options);
    Dataplane(const Dataplane&) = delete;
    Dataplane& operator=(const Dataplane&) = delete;
    ~Dataplane();

    [[nodiscard]] Link& link(std::size_t index);
    [[nodiscard]] bool uses_interfaces() const;

    /// Follows carriers, MTUs, and interfaces that vanish and return. Call it several times a second.
    void supervise();
    /// Throws unless every lcore answers.
    void check_lcores();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cakewire::dataplane
