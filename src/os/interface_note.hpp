// What an interface was like before we took it, as it is written in the interface's alias.
//
//     version 1   cakewire:BBBBBBB:ALIAS        bits: promiscuous, up, tx pause, rx pause, rxvlan, lro, gro
//     version 2   cakewire:BBBBBBB/NA:ALIAS     and N for pause negotiation, and A for accept_ra, or '-'
//     version 3   cakewire:BBBBBBB/NAM:ALIAS    and M if the MTU was 1500, and we have asked for more
#pragma once

#include "cakewire/os/ethtool.hpp"

namespace cakewire::os {

struct InterfaceNote {
    /// Returns nothing if the alias holds no note.
    static std::optional<InterfaceNote> read(const std::string& alias);
    /// The alias to set, in the latest version. The end of a very long original alias is cut off.
    [[nodiscard]] std::string text() const;

    Features features{};
    bool up = false;
    bool promiscuous = false;
    std::optional<int> accept_ra{};
    std::string alias{};
    bool had_standard_mtu = false;
};

}  // namespace cakewire::os
