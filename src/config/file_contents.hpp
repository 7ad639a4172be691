// A configuration file as it is written, before its subscribers are put together with any that it imports.
#pragma once

#include "cakewire/config/configuration.hpp"

namespace cakewire::config {

struct FileContents {
    Configuration configuration;                 ///< without subscribers
    std::vector<SubscriberChanges> subscribers;  ///< for each link, in the file's order
};

/// Takes text that has been decoded. Throws UsageError.
FileContents read_contents(std::string_view text, Warnings& warnings);

/// Saves the changes from `loaded` to `running` in one link of the text, entry by entry, as
/// rewrite_configuration() does with its other keys.
void merge_subscribers(std::string& text, std::size_t link, const SubscriberChanges& in_file,
                       const Subscribers& loaded, const Subscribers& running, Warnings& warnings);

/// Sets one key of a link in the text. An empty value removes the key.
void replace_member(std::string& text, std::size_t link, std::string_view key, const std::string& value,
                    const std::string& as_object = "");

/// Where a link's object starts.
std::size_t start_of_link(std::string_view text, std::size_t link);

UsageError changed_in_both(const std::string& path);
std::string never_loaded(const std::string& path);

}  // namespace cakewire::config
