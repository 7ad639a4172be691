// Edits JSON as text, because the library drops comments and layout. The text must be known to be valid.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace cakewire::config {

/// Where one member of an object, or one item of a list, stands in the text.
struct Element {
    std::string key;                        ///< empty in a list
    std::size_t start = 0;                  ///< of its key, if it has one
    std::size_t value = 0;                  ///< where the value starts
    std::size_t end = 0;                    ///< one past the value
    std::size_t comma = std::string::npos;  ///< the one before it
};

/// An object or a list.
struct Outline {
    /// Of the first value from `start` on.
    static Outline at(std::string_view text, std::size_t start);

    /// Returns null if there is no such member.
    [[nodiscard]] const Element* find(std::string_view key) const;

    std::size_t opening = 0;
    std::size_t closing = 0;
    std::vector<Element> elements;
};

struct OutlineEdits {
    /// By the element's place: the text of its new value, or nothing to remove it.
    std::map<std::size_t, std::optional<std::string>> changed{};
    /// Whole elements, with their keys. Each goes on a line of its own, unless the container is on one line.
    std::vector<std::string> added{};
    /// Every element's place, in the new order; those that are added count on from the last. Empty for the
    /// order that they have.
    std::vector<std::size_t> order{};
};

/// The comments in this part of a JSON text, each followed by `after`.
std::string comments_in(std::string_view text, std::string_view after);

/// A line break, and the blanks with which the line that holds this place starts.
std::string new_line_like(std::string_view text, std::size_t place);

/// Returns the container's new text, from bracket to bracket. Every comment stays, even one beside or inside
/// an element that is removed. An element that moves takes along the comments above it and after it on its
/// line.
std::string edited(std::string_view text, const Outline& outline, const OutlineEdits& edits);

/// Puts the result of edited() in the container's place.
void edit_outline(std::string& text, const Outline& outline, const OutlineEdits& edits);

}  // namespace cakewire::config
