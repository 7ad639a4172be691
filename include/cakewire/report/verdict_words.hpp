// A verdict in plain words: what has been found, and what to do about it.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

struct Advice {
    std::string text;
    PerDirection<std::string> settings{};  ///< the keywords to `set`, where that is what the text says to do
};

std::string finding_of(const sense::Verdict& verdict, const LinkSnapshot& link);
/// `names_link` is for a box with several links, whose commands must say which one they mean.
Advice advice_on(const sense::Verdict& verdict, const LinkSnapshot& link, bool names_link);

/// Whether round trips are coming in that have no proven baseline to be compared with.
inline bool lacks_baseline(const LinkSnapshot& link) {
    return !link.history.empty() && link.history.back().line && !link.history.back().line->added.is_proven;
}

/// Words that follow the host's name.
std::string words_of(const sense::PingStatus& ping);

}  // namespace cakewire::report
