#include "mass_removal.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cakewire/base/errors.hpp"
#include "cakewire/daemon/configuration_source.hpp"

namespace cakewire::daemon {
namespace {

void refuse_mass_removal_from(bool is_imported, const std::string& file, const config::Subscribers& before,
                              const std::vector<std::string>& removed) {
    constexpr std::ptrdiff_t most_always_allowed = 10;
    constexpr std::ptrdiff_t parts = 5;
    const std::ptrdiff_t gone = std::ranges::count_if(removed, [&](const std::string& name) {
        return before.find(config::Holder::subscriber, name).value().is_imported == is_imported;
    });
    if (gone <= most_always_allowed) return;
    std::ptrdiff_t all = 0;
    before.for_each(config::Holder::subscriber,
                    [&](const config::Entry& entry) { all += entry.is_imported == is_imported ? 1 : 0; });
    if (gone * parts <= all) return;
    throw UsageError{fmt::format(
        "{}: it would remove {} of {} subscribers; if that is meant, run `cakewire reload --force`", file,
        gone, all)};
}

}  // namespace

void refuse_mass_removal(const config::Link& before, const std::vector<std::string>& removed,
                         const std::string& own_file) {
    refuse_mass_removal_from(false, own_file, before.subscribers, removed);
    if (before.libreqos)
        refuse_mass_removal_from(true, before.libreqos->devices, before.subscribers, removed);
}

void refuse_mass_removal_at_start(const config::Configuration& before, const config::Configuration& after,
                                  const std::string& own_file) {
    const bool could_reload = std::ranges::is_permutation(before.links, after.links, have_same_ports);
    for (const config::Link& old : before.links) {
        const auto link = std::ranges::find_if(after.links, [&](const config::Link& other) {
            return could_reload ? have_same_ports(old, other)
                                : old.libreqos && old.libreqos == other.libreqos;
        });
        if (link == after.links.end()) continue;
        const std::vector<std::string> removed =
            old.subscribers.changes_to(link->subscribers).subscribers.removed;
        if (could_reload) {
            refuse_mass_removal(old, removed, own_file);
        } else {
            refuse_mass_removal_from(true, old.libreqos->devices, old.subscribers, removed);
        }
    }
}

}  // namespace cakewire::daemon
