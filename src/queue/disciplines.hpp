// The entry point of each discipline.
#pragma once

#include "cakewire/queue/discipline.hpp"

namespace cakewire::queue {

std::unique_ptr<Discipline> make(Egress& egress, const CakeSettings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make(Egress& egress, const AfvqSettings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make(Egress& egress, const DrrLdsSettings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make(Egress& egress, const FifoSettings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make(Egress& egress, const TreeSettings& settings, std::uint64_t seed);

}  // namespace cakewire::queue
