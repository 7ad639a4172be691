// Gives a link the rates that follow-modem reports, unless its traffic shows them to be false.
#pragma once

#include "cakewire/daemon/managed_link.hpp"
#include "cakewire/sense/sync_check.hpp"

namespace cakewire::daemon {

class ModemFollower {
public:
    /// A false reading becomes the modem's `problem`, and a warning. If it is already in force, the link goes
    /// back to the rates that it had before.
    void follow(ManagedLink& link, report::ModemStatus reading, config::Warnings& warnings);

private:
    /// Empty if the traffic does not contradict the reading.
    std::string problem_with(const report::ModemStatus& reading, const LinkObserver& observer);

    PerDirection<sense::SyncCheck> checks_{sense::SyncCheck{Direction::up},
                                           sense::SyncCheck{Direction::down}};
    PerDirection<Rate> sync_before_{};   ///< what the link had before the reading that is in force
    PerDirection<Rate> rates_before_{};  ///< likewise
};

}  // namespace cakewire::daemon
