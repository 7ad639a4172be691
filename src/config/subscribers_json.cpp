#include "cakewire/config/subscribers_json.hpp"

#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

wire::Circuit circuit_in(std::string_view tags) {
    constexpr std::int64_t highest_vlan = 4094;
    const auto vlan = [](std::string_view text) {
        return static_cast<std::uint16_t>(parse_integer(text, 1, highest_vlan));
    };
    const std::size_t dot = tags.find('.');
    return {vlan(tags.substr(0, dot)),
            dot == std::string_view::npos ? std::uint16_t{0} : vlan(tags.substr(dot + 1))};
}

std::string name_in(const Json& value, std::string_view key) {
    return with_context(key, [&] {
        require_type(value, value.is_string(), "a name");
        return checked_name(value.get_ref<const std::string&>());
    });
}

class EntryReader {
public:
    /// With `running`, entries are changes to its own.
    EntryReader(const Subscribers* running, Warnings& warnings) : running_{running}, warnings_{warnings} {}

    SubscriberChanges read(const Json& object) {
        SubscriberChanges changes;
        for (const Holder holder : all_holders) {
            const auto entries = object.find(list_key_of(holder));
            if (entries == object.end()) continue;
            keys_ = keys_of_entry(holder);
            changes.of(holder).set =
                holder == Holder::plan ? read_plans(*entries) : read_list(*entries, holder);
        }
        if (const auto plan = object.find("unlisted"); plan != object.end())
            changes.unlisted = plan->is_null() ? "" : name_in(*plan, "unlisted");
        return changes;
    }

private:
    std::vector<Entry> read_plans(const Json& plans) {
        with_context("plans",
                     [&] { require_type(plans, plans.is_object(), "an object, with a key for each plan"); });
        std::vector<Entry> entries;
        for (const auto& plan : plans.items()) {
            with_context("plans." + text::in_quotes(plan.key()), [&] {
                require_object(plan.value(), keys_);
                entries.push_back(read_entry(checked_name(plan.key()), plan.value(), Holder::plan));
            });
        }
        return entries;
    }

    std::vector<Entry> read_list(const Json& list, Holder holder) {
        with_context(list_key_of(holder), [&] { require_type(list, list.is_array(), "a list"); });
        std::vector<Entry> entries;
        entries.reserve(list.size());
        std::string name;
        try {
            for (const Json& json : list) {
                name.clear();
                if (json.is_object() && json.contains("name")) name = name_in(json["name"], "name");
                require_object(json, keys_);
                if (name.empty()) throw UsageError{"name: give it one"};
                entries.push_back(read_entry(name, json, holder));
            }
        } catch (const UsageError& error) {
            throw UsageError{fmt::format("{}[{}]{}: {}", list_key_of(holder), entries.size(),
                                         name.empty() ? "" : " (" + text::in_quotes(name) + ")",
                                         error.what())};
        }
        return entries;
    }

    Entry read_entry(const std::string& name, const Json& json, Holder holder) {
        if (running_ == nullptr) return read_whole(name, json, holder);
        const std::optional<Entry> present = running_->find(holder, name);
        Json whole = present ? to_json(*present, holder) : Json::object();
        for (const auto& member : json.items()) {
            whole[member.key()] = member.value();
            if (member.value().is_null()) whole.erase(member.key());
        }
        return read_whole(name, whole, holder);
    }

    Entry read_whole(const std::string& name, const Json& json, Holder holder) {
        Entry entry{name, "", {}, terms_.read(json, holder)};
        if (const auto site = json.find("site"); site != json.end()) entry.site = name_in(*site, "site");
        if (const auto addresses = json.find("addresses"); addresses != json.end())
            entry.addresses = with_context("addresses", [&] { return parse_lan_addresses(*addresses); });
        if (holder == Holder::subscriber && entry.addresses.empty())
            add_warning(warnings_, "subscriber " + text::in_quotes(name) +
                                       " has no addresses, so no traffic is its own");
        return entry;
    }

    const Subscribers* running_;
    Warnings& warnings_;
    TermsReader terms_{warnings_};
    std::vector<std::string_view> keys_;
};

void read_removals(const Json& removals, SubscriberChanges& changes) {
    require_object(removals, {"subscribers", "sites", "plans"});
    for (const Holder holder : all_holders) {
        const std::string key = list_key_of(holder);
        const Json names = removals.value(key, Json::array());
        with_context(key, [&] { require_type(names, names.is_array(), "a list of names"); });
        for (const Json& name : names) changes.of(holder).removed.push_back(name_in(name, key));
    }
}

Json entry_schema(Holder holder) {
    const Json name{{"type", "string"}, {"minLength", 1}, {"maxLength", longest_name_bytes}};
    Json schema{{"type", "object"}, {"additionalProperties", false}, {"properties", Json::object()}};
    if (holder != Holder::plan) {
        schema["required"] = {"name"};
        schema["properties"] = {{"name", name}, {"site", name}};
    }
    if (holder == Holder::subscriber) {
        schema["properties"]["plan"] = name;
        schema["properties"]["addresses"] = {
            {"description", "On the LAN side: addresses, prefixes, MACs, vlan 12 or vlan 12.300."},
            {"type", {"array", "string"}},
            {"maxItems", most_addresses},
            {"items", {{"type", "string"}}}};
    }
    schema["properties"].update(terms_schema(holder));
    return schema;
}

}  // namespace

std::vector<std::string_view> keys_of_entry(Holder holder) {
    std::vector<std::string_view> keys;
    if (holder != Holder::plan) keys = {"name", "site"};
    if (holder == Holder::subscriber) keys.emplace_back("addresses");
    const std::span<const std::string_view> terms = keys_of_terms(holder);
    keys.insert(keys.end(), terms.begin(), terms.end());
    return keys;
}

pipeline::LanAddress parse_lan_address(std::string_view text) {
    text = text::trimmed(text);
    if (const std::optional<wire::Prefix> prefix = wire::Prefix::parse(text))
        return {prefix->start, prefix->bits};
    if (const std::optional<wire::Mac> mac = wire::Mac::parse(text)) return pipeline::LanAddress{*mac};
    constexpr std::string_view vlan = "vlan";
    if (text::lower_case(text).starts_with(vlan)) {
        const std::string_view tags = text::trimmed(text.substr(vlan.size()));
        return pipeline::LanAddress{with_context(text::in_quotes(text), [&] { return circuit_in(tags); })};
    }
    throw UsageError{
        text::in_quotes(text) +
        " is not an address, a prefix, a MAC address or a VLAN, such as 100.64.0.0/30 or 'vlan 12'"};
}

std::vector<pipeline::LanAddress> parse_lan_addresses(const Json& value) {
    if (value.is_string()) return {parse_lan_address(value.get_ref<const std::string&>())};
    require_type(value, value.is_array(), "a list of addresses");
    if (value.size() > most_addresses)
        throw UsageError{fmt::format("there can be at most {}; use prefixes", most_addresses)};
    std::vector<pipeline::LanAddress> addresses;
    addresses.reserve(value.size());
    for (const Json& item : value) {
        require_type(item, item.is_string(), "a list of strings");
        const pipeline::LanAddress address = parse_lan_address(item.get_ref<const std::string&>());
        if (std::ranges::find(addresses, address) == addresses.end()) addresses.push_back(address);
    }
    return addresses;
}

SubscriberChanges read_subscribers(const Json& link, Warnings& warnings) {
    return EntryReader{nullptr, warnings}.read(link);
}

SubscriberChanges read_subscriber_changes(const Json& request, const Subscribers& running,
                                          Warnings& warnings) {
    SubscriberChanges changes = EntryReader{&running, warnings}.read(request);
    if (request.contains("remove"))
        with_context("remove", [&] { read_removals(request["remove"], changes); });
    return changes;
}

Json to_json(const Entry& entry, Holder holder) {
    Json json = Json::object();
    // An object copies its members whenever it grows.
    json.get_ref<Json::object_t&>().reserve(3 + entry.terms->written.size());
    if (holder != Holder::plan) json["name"] = entry.name;
    if (!entry.site.empty()) json["site"] = entry.site;
    for (const pipeline::LanAddress& address : entry.addresses)
        json["addresses"].push_back(address.to_string());
    json.update(entry.terms->written);
    return json;
}

void add_subscribers_to(Json& link, const Subscribers& subscribers) {
    if (subscribers.unlisted() != 0) link["unlisted"] = subscribers.unlisted_plan();
    for (const Holder holder : all_holders) {
        Json entries;
        subscribers.for_each(holder, [&](const Entry& entry) {
            if (holder == Holder::plan) {
                entries[entry.name] = to_json(entry, holder);
            } else if (!entry.is_imported) {
                entries.push_back(to_json(entry, holder));
            }
        });
        if (!entries.is_null()) link[list_key_of(holder)] = std::move(entries);
    }
}

Json subscribers_schema() {
    return {
        {"plans",
         {{"type", "object"},
          {"maxProperties", most_plans},
          {"additionalProperties", entry_schema(Holder::plan)}}},
        {"sites",
         {{"type", "array"}, {"maxItems", queue::most_sites}, {"items", entry_schema(Holder::site)}}},
        {"subscribers",
         {{"type", "array"},
          {"maxItems", queue::most_subscribers},
          {"items", entry_schema(Holder::subscriber)}}},
        {"unlisted",
         {{"type", {"string", "null"}}, {"description", "The plan of each address that no subscriber has."}}},
        {"unlisted-prefix",
         {{"type", {"integer", "null"}},
          {"minimum", 1},
          {"maximum", wire::Address::bits},
          {"default", pipeline::default_unlisted_prefix},
          {"description", "The length of the IPv6 prefix that counts as one unlisted subscriber."}}},
        {"infrastructure",
         {{"type", {"array", "string", "null"}},
          {"maxItems", most_addresses},
          {"items", {{"type", "string"}}},
          {"description", "Your own routers and tunnel ends, which are never unlisted subscribers."}}}};
}

}  // namespace cakewire::config
