// Splits pasted text, or a line of a script, into the words that a shell would have seen.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cakewire::config {

/// Leaves out comments, quotes, continuations and redirections, and what copying brings along: a prompt, and
/// the marks of a quotation. Throws UsageError if the text is too long or not UTF-8.
std::vector<std::string> shell_words(std::string_view text);

}  // namespace cakewire::config
