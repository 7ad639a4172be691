// A change of the configuration, as the old and the new value of each thing that it touches. The values are
// JSON as the file has it, so that they can be shown, stored, and put back by a later run.
#pragma once

#include <compare>

#include "cakewire/config/configuration.hpp"

namespace cakewire::config {

/// One key of a link, or one entry under it.
struct Item {
    /// As in "up", or "subscriber 'flat 3'".
    [[nodiscard]] std::string words() const;

    friend auto operator<=>(const Item&, const Item&) = default;

    std::string link;
    std::string key;
    std::string name{};  ///< of a subscriber, a site or a plan; or the address that is being named
};

/// A value is null where there is no such entry.
struct Edit {
    [[nodiscard]] Edit reversed() const { return {item, after, before}; }

    Item item;
    Json before;
    Json after;
};

/// Null too if there is no such link.
Json value_of(const Configuration& configuration, const Item& item);

/// Of the subscribers, sites and plans, only those in `touched` are compared.
std::vector<Edit> edits_between(const Link& before, const Link& after, const SubscriberChanges& touched);

/// Gives each item its value `after`. Throws UsageError if the result would not be whole.
Configuration with_edits(Configuration configuration, std::span<const Edit> edits, Warnings& warnings);

Json to_json(const Edit& edit);
Edit edit_from(const Json& json);

}  // namespace cakewire::config
