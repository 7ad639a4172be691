// All that a pipeline is told: its own settings, and what it shares with the other direction.
#pragma once

#include "cakewire/pipeline/nat_table.hpp"
#include "cakewire/pipeline/rule_book.hpp"
#include "cakewire/queue/settings.hpp"

namespace cakewire::pipeline {

struct Setup {
    friend bool operator==(const Setup&, const Setup&) = default;

    queue::Settings settings;
    std::shared_ptr<RuleBook> rules{};      ///< null if there are none
    std::shared_ptr<const NatTable> nat{};  ///< it counts only under `nat`
};

}  // namespace cakewire::pipeline
