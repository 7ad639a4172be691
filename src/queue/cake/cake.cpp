#include "cake.hpp"

#include "../burst_loop.hpp"
#include "../disciplines.hpp"

namespace cakewire::queue {

std::unique_ptr<Discipline> make(Egress& egress, const CakeSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<cake::Cake>>(egress, settings, seed);
}

}  // namespace cakewire::queue
