// A verdict in plain words.
#pragma once

#include "cakewire/sense/verdict.hpp"

namespace cakewire::report {

struct VerdictWords {
    std::string finding;
    std::string advice;  ///< the next step
};

VerdictWords words_for(const sense::Verdict& verdict);

}  // namespace cakewire::report
