#include "rewrite_value.hpp"

#include <algorithm>

namespace cakewire::config {
namespace {

/// The order of an object's keys means nothing.
bool means_the_same(const Json& one, const Json& other) {
    if (!one.is_object() || !other.is_object()) return one == other;
    return one.size() == other.size() &&
           std::ranges::all_of(one.get_ref<const Json::object_t&>(), [&](const auto& member) {
               return other.contains(member.first) && means_the_same(member.second, other[member.first]);
           });
}

bool has_the_same_name(const Json& one, const Json& other) {
    return one.contains("name") && other.contains("name") && one["name"] == other["name"];
}

/// More than half of the smaller object's members are in the other too.
bool is_much_alike(const Json& one, const Json& other) {
    if (!one.is_object() || !other.is_object()) return false;
    const auto shared = std::ranges::count_if(one.get_ref<const Json::object_t&>(), [&](const auto& member) {
        return other.contains(member.first) && member.second == other[member.first];
    });
    return 2 * static_cast<std::size_t>(shared) > std::min(one.size(), other.size());
}

/// For each wanted item, the place of the written one that it comes from, if any.
std::vector<std::optional<std::size_t>> origins_of(const Json& wanted, const Json& written) {
    std::vector<std::optional<std::size_t>> origins(wanted.size());
    std::vector<bool> is_taken(written.size());
    for (const auto matches : {means_the_same, has_the_same_name, is_much_alike}) {
        for (std::size_t index = 0; index < wanted.size(); ++index) {
            for (std::size_t place = 0; place < written.size() && !origins[index]; ++place) {
                if (is_taken[place] || !matches(written[place], wanted[index])) continue;
                origins[index] = place;
                is_taken[place] = true;
            }
        }
    }
    // Failing those, an item has replaced the one that stood where it stands.
    std::size_t next = 0;
    for (std::optional<std::size_t>& origin : origins) {
        if (!origin && next < written.size() && !is_taken[next]) {
            origin = next;
            is_taken[next] = true;
        }
        if (origin) next = *origin + 1;
    }
    return origins;
}

OutlineEdits edits_of_list(std::string_view text, const Outline& list, const Json& written,
                           const Json& wanted) {
    OutlineEdits edits;
    const std::vector<std::optional<std::size_t>> origins = origins_of(wanted, written);
    for (std::size_t index = 0; index < wanted.size(); ++index) {
        const std::optional<std::size_t> origin = origins[index];
        edits.order.push_back(origin.value_or(written.size() + edits.added.size()));
        if (origin) edits.changed[*origin] = rewritten_value(text, list.elements[*origin], wanted[index]);
        if (!origin) edits.added.push_back(dump_json(wanted[index]));
    }
    // The comments of an item that is removed stay after the item that was before it.
    for (std::size_t place = 0; place < written.size(); ++place) {
        if (!edits.changed.try_emplace(place).second) continue;
        edits.order.insert(place == 0 ? edits.order.begin() : std::ranges::find(edits.order, place - 1) + 1,
                           place);
    }
    return edits;
}

OutlineEdits edits_of_object(std::string_view text, const Outline& object, const Json& wanted) {
    OutlineEdits edits;
    for (std::size_t place = 0; place < object.elements.size(); ++place) {
        const Element& member = object.elements[place];
        auto& replacement = edits.changed[place];
        if (wanted.contains(member.key)) replacement = rewritten_value(text, member, wanted[member.key]);
    }
    for (const auto& member : wanted.items()) {
        if (object.find(member.key()) == nullptr)
            edits.added.push_back(dump_json(member.key()) + ": " + dump_json(member.value()));
    }
    return edits;
}

}  // namespace

Json parsed_value(std::string_view text, const Element& element) {
    return parse_json(text.substr(element.value, element.end - element.value), limits_of_file);
}

std::string rewritten_value(std::string_view text, const Element& element, const Json& wanted) {
    const std::string_view old_text = text.substr(element.value, element.end - element.value);
    const Json written = parsed_value(text, element);
    if (means_the_same(written, wanted)) return std::string{old_text};
    if (written.is_primitive()) return dump_json(wanted);
    if (written.type() != wanted.type())
        return comments_in(old_text, new_line_like(text, element.value) + "  ") + dump_json(wanted);
    const Outline outline = Outline::at(text, element.value);
    return edited(text, outline,
                  wanted.is_array() ? edits_of_list(text, outline, written, wanted)
                                    : edits_of_object(text, outline, wanted));
}

}  // namespace cakewire::config
