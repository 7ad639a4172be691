// Each discipline's one entry point. They allocate, and do not touch `egress` until they are used.
#pragma once

#include <memory>

#include "cakewire/queue/discipline.hpp"

namespace cakewire::queue {

std::unique_ptr<Discipline> make_cake(Egress& egress, const Settings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make_afvq(Egress& egress, const Settings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make_drr_lds(Egress& egress, const Settings& settings, std::uint64_t seed);
std::unique_ptr<Discipline> make_fifo(Egress& egress, const Settings& settings, std::uint64_t seed);

}  // namespace cakewire::queue
