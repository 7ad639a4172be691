// Asks a modem for its sync rates.
//
// Each reading is made in a child process, with a limit on its time. So no modem can hang the caller or make
// it grow, and the libraries' own messages stay out of the log.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::modem {

using SyncRates = PerDirection<Rate>;

struct Source {
    std::string name;  ///< which holds no secret
    /// Throws std::runtime_error unless the modem gives two rates that a line could have.
    std::function<SyncRates()> read;
};

struct SnmpOptions {
    std::string community;
    std::optional<PerDirection<std::string>> oids{};  ///< in place of the standard tables
};

// These three throw UsageError. `unit` is what a number without a unit counts.

/// `address` is HOST or HOST:PORT.
Source snmp_source(const std::string& address, const SnmpOptions& options, Rate unit);
/// `address` is likewise, or the URL of the device's description.
Source upnp_source(const std::string& address);
/// One word is a line for the shell. What the command writes to standard error is dropped, unless
/// `is_verbose`.
Source command_source(const std::vector<std::string>& words, Rate unit, bool is_verbose);

/// Reads two rates, down and then up unless they are named, or the JSON of OpenWrt's `ubus call dsl metrics`.
/// Throws as Source::read does.
SyncRates parse_printed_rates(std::string_view bytes, Rate unit);

}  // namespace cakewire::modem
