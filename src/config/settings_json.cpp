#include "cakewire/config/settings_json.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"
#include "fields.hpp"
#include "warnings.hpp"

namespace cakewire::config {
namespace {

std::string text_of(const Field& field, const Json& value) {
    switch (field.form) {
        case Form::flag: require_type(value, value.is_boolean(), "true or false"); break;
        case Form::integer: require_type(value, value.is_number_integer(), "a whole number"); break;
        case Form::choice: require_type(value, value.is_string(), "a string"); break;
        case Form::quantity: require_type(value, value.is_string(), "a string with a unit"); break;
        case Form::table: require_type(value, value.is_object(), "an object of whole numbers"); break;
        case Form::size: require_type(value, value.is_string() || value.is_number_integer(), "a size"); break;
    }
    return value.is_string() ? std::string{text::trimmed(value.get_ref<const std::string&>())} : value.dump();
}

void set_from(const Field& field, const Json& value, Settings& settings, Warnings& warnings) {
    field.require_owner(settings, field.key);
    const std::string text = text_of(field, value);
    if (field.form != Form::table) {
        field.set(settings, text);
        warn_about(field, text, settings, warnings);
        return;
    }
    field.set(settings, "");
    for (const auto& entry : value.items()) {
        require_type(entry.value(), entry.value().is_number_integer(), "an object of whole numbers");
        field.set(settings, entry.key() + " " + entry.value().dump());
    }
}

Json table_from(std::string_view lines) {
    Json table = Json::object();
    for (const std::string_view line : text::split(lines, '\n')) {
        const std::size_t space = line.find(' ');
        if (!line.empty()) table[std::string{line.substr(0, space)}] = Json::parse(line.substr(space));
    }
    return table;
}

Json value_of(const Field& field, const Settings& settings) {
    const std::string text = field.get(settings);
    if (field.form == Form::table) return table_from(text);
    return field.form == Form::flag || field.form == Form::integer ? Json::parse(text) : Json(text);
}

void require_known_keys(const Json& object) {
    // The result of `set` may carry warnings, and can be sent back as it is.
    std::vector<std::string_view> keys{"warnings"};
    for (const Field& field : fields()) keys.push_back(field.key);
    require_object(object, keys);
}

Json schema_of(const Field& field) {
    Json schema{{"description", field.help}, {"type", "string"}};
    if (field.form == Form::flag) schema["type"] = "boolean";
    if (field.form == Form::size) schema["type"] = {"string", "integer"};
    if (field.form == Form::integer) {
        schema.update({{"type", "integer"}, {"minimum", field.lowest}, {"maximum", field.highest}});
    }
    if (field.form == Form::choice) {
        for (const Word& word : field.words) schema["enum"].push_back(word.value);
    }
    if (field.form == Form::table)
        schema.update({{"type", "object"}, {"additionalProperties", {{"type", "integer"}}}});
    if (!field.chosen || field.chosen({})) schema["default"] = value_of(field, {});
    return schema;
}

}  // namespace

Settings apply_json(const Settings& base, const Json& value, const std::string& path, Warnings& warnings) {
    if (value.is_string()) {
        return with_context(path, [&] { return apply_keywords(base, value.get<std::string>(), warnings); });
    }
    with_context(path, [&] {
        require_type(value, value.is_object(), "a string of keywords or an object");
        require_known_keys(value);
    });
    Settings settings = base;
    for (const Field& field : fields()) {
        const auto member = value.find(std::string{field.key});
        if (member == value.end()) continue;
        with_context(fmt::format("{}.{}", path, field.key),
                     [&] { set_from(field, *member, settings, warnings); });
    }
    // As among keywords, an overhead ends raw mode unless `raw` is named too.
    settings.shaper.raw = value.value("raw", settings.shaper.raw);
    warn_about_whole(settings, warnings);
    return settings;
}

Json to_json(const Settings& settings) {
    Json object;
    for (const Field& field : fields()) {
        if (field.in_force(settings)) object[std::string{field.key}] = value_of(field, settings);
    }
    return object;
}

Json settings_schema() {
    Json properties;
    for (const Field& field : fields()) properties[std::string{field.key}] = schema_of(field);
    return {{"description", "One direction: a string of tc-cake keywords, or an object that says the same."},
            {"type", {"string", "object"}},
            {"additionalProperties", false},
            {"properties", properties}};
}

}  // namespace cakewire::config
