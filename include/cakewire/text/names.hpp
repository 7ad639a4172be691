// Finds and sorts names as people expect, in any script.
#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace cakewire::text {

/// Without case or accents, so that a search for "muller" finds "MÜLLER". Takes UTF-8.
std::string folded(std::string_view name);

/// Whether one name comes before another, as in a dictionary, with "flat 9" before "flat 10". Only equal
/// names tie.
using NameOrder = std::function<bool(std::string_view, std::string_view)>;
NameOrder name_order();

}  // namespace cakewire::text
