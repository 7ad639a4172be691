// Gives a value in a JSON text a new meaning, and keeps its comments and as much of its text as still holds.
#pragma once

#include "cakewire/config/json.hpp"
#include "json_outline.hpp"

namespace cakewire::config {

Json parsed_value(std::string_view text, const Element& element);

/// Returns the text that is to stand in place of the element's value.
std::string rewritten_value(std::string_view text, const Element& element, const Json& wanted);

}  // namespace cakewire::config
