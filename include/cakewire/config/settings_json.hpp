// Settings as JSON: a string of keywords, or an object that says the same things.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/config/keywords.hpp"

namespace cakewire::config {

/// `base` with what `value` names changed. Throws UsageError, whose message starts with `path`.
Settings apply_json(const Settings& base, const Json& value, const std::string& path, Warnings& warnings);

/// Everything that is in force, as an object.
Json to_json(const Settings& settings);

/// The JSON Schema of what apply_json() takes.
Json settings_schema();

}  // namespace cakewire::config
