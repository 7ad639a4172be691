// What to tell the writer of settings that are valid but doubtful.
#pragma once

#include "cakewire/config/keywords.hpp"
#include "fields.hpp"

namespace cakewire::config {

/// Call this once `field` has been set from `value`.
void warn_about(const Field& field, std::string_view value, const Settings& settings, Warnings& warnings);

/// Warns of keywords that need another keyword. Call this once all have been read, since that other may come
/// later.
void warn_about_whole(const Settings& settings, Warnings& warnings);

}  // namespace cakewire::config
