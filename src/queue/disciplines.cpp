#include "disciplines.hpp"

namespace cakewire::queue {

std::unique_ptr<Discipline> make_discipline(Egress& egress, const Settings& settings, std::uint64_t seed) {
    return std::visit([&](const auto& own) { return make(egress, own, seed); }, settings.discipline);
}

bool have_same_queues(const DisciplineSettings& one, const DisciplineSettings& other) {
    if (one.index() != other.index()) return false;
    if (const auto* cake = std::get_if<CakeSettings>(&one)) {
        const auto& wanted = std::get<CakeSettings>(other);
        return cake->tins == wanted.tins && cake->flows == wanted.flows && cake->queues == wanted.queues;
    }
    if (const auto* tree = std::get_if<TreeSettings>(&one)) {
        const auto& wanted = std::get<TreeSettings>(other);
        const auto room_for = [](const Roster& roster) {
            return std::tuple{roster.room_for_listed(), roster.room_for_sites(), roster.has_unlisted()};
        };
        return have_same_queues(tree->cake, wanted.cake) &&
               room_for(*tree->roster) == room_for(*wanted.roster);
    }
    if (const auto* drr_lds = std::get_if<DrrLdsSettings>(&one)) {
        const auto& wanted = std::get<DrrLdsSettings>(other);
        return drr_lds->user_side == wanted.user_side && drr_lds->weights == wanted.weights;
    }
    return true;
}

}  // namespace cakewire::queue
