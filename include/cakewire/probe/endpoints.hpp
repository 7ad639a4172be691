// The two ends of a probe, on ordinary sockets. The client opens everything, so it may be behind NAT.
#pragma once

#include "cakewire/probe/presentation.hpp"

namespace cakewire::probe {

inline constexpr std::uint16_t default_port = 4747;

struct Options {
    std::string host;  ///< the server to probe, or the address to listen on; empty listens on all
    std::uint16_t port = default_port;
    std::string token;
    Rate max_rate{1'000'000'000};  ///< the fastest that this end sends
};

/// Serves one client at a time, for ever.
[[noreturn]] void serve(const Options& options);

Report measure(const Options& options, const std::vector<Direction>& directions, Budget budget);

}  // namespace cakewire::probe
