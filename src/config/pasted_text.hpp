// Finds the settings in what people paste: bare keywords, tc's commands, or what `tc qdisc show` prints.
#pragma once

#include "cakewire/config/keywords.hpp"

namespace cakewire::config {

/// The discipline, if it is named, and then its keywords. Throws UsageError.
std::vector<std::string> keywords_in(std::string_view text, Warnings& warnings);

}  // namespace cakewire::config
