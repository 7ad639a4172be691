// Settings as tc-cake keywords, and back.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cakewire/config/settings.hpp"

namespace cakewire::config {

/// Sentences about settings that are accepted, but may not do what their writer expects.
using Warnings = std::vector<std::string>;

/// `base` with what `text` names changed, as `tc qdisc change` would. The text may be a whole tc command, or
/// a line that tc printed. Throws UsageError.
Settings apply_keywords(const Settings& base, std::string_view text, Warnings& warnings);

/// Everything that is in force, in words that give the same settings again.
std::string to_keywords(const Settings& settings);

/// Every keyword, with what it does.
std::string keyword_help();

}  // namespace cakewire::config
