// What is known of the line beyond the modem, as parts of `stats`.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

Json autorate_json(const AutorateStatus& autorate, Instant now);
/// The members `verdicts` and `grade`, and `ping` and `modem` where those are in use.
Json line_json(const LinkSnapshot& link, bool is_one_of_several);

}  // namespace cakewire::report
