// A direction's findings as JSON, in plain words, and as a picture.
#pragma once

#include <map>

#include "cakewire/config/json.hpp"
#include "cakewire/probe/survey.hpp"

namespace cakewire::probe {

using Report = std::map<Direction, Findings>;

Json to_json(const Report& report);
std::string to_text(const Report& report);
/// The options that would put the findings in force, as a paragraph to follow to_text(). May be empty.
std::string options_text(const Report& report);
std::string to_svg(const Report& report);
/// A row for each packet of the trains and the overloading streams.
std::string to_csv(const Report& report);

}  // namespace cakewire::probe
