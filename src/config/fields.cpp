#include "fields.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

using queue::AfvqSettings;
using queue::CakeSettings;
using queue::DrrLdsSettings;
using queue::ShaperSettings;

/// Where a field's value lies in the settings.
template <typename Value>
struct Accessor {
    std::function<Value&(Settings&)> in;
    std::function<const Value&(const Settings&)> of;
};

template <typename Value>
Accessor<Value> member(Value Settings::*value) {
    const auto find = [=](auto& settings) -> auto& { return settings.*value; };
    return {find, find};
}

template <typename Group, typename Value>
Accessor<Value> member(Group Settings::*group, Value Group::*value) {
    const auto find = [=](auto& settings) -> auto& { return (settings.*group).*value; };
    return {find, find};
}

template <typename Value>
Accessor<Value> in_shaper(Value ShaperSettings::*value) {
    return member(&Settings::shaper, value);
}

template <typename Value>
Accessor<Value> in_cake(Value CakeSettings::*value) {
    return member(&Settings::cake, value);
}

template <typename Value>
Accessor<Value> in_afvq(Value AfvqSettings::*value) {
    return member(&Settings::afvq, value);
}

template <typename Value>
Accessor<Value> in_drr_lds(Value DrrLdsSettings::*value) {
    return member(&Settings::drr_lds, value);
}

/// `words` stand in the order of the enum's values. A word without a value has its keyword as the value.
template <typename Value>
Field choice(std::string_view key, const Accessor<Value>& place, std::vector<Word> words) {
    std::vector<std::string_view> values;
    for (Word& word : words) {
        if (word.value.empty()) word.value = word.keyword;
        values.push_back(word.value);
    }
    const auto set = [=](Settings& settings, std::string_view text) {
        const auto found = std::ranges::find(values, text::lower_case(text));
        if (found == values.end())
            throw UsageError{text::in_quotes(text) + " is not a choice" + text::suggestion(text, values)};
        place.in(settings) = static_cast<Value>(found - values.begin());
    };
    const auto get = [=](const Settings& settings) {
        return std::string{values.at(static_cast<std::size_t>(place.of(settings)))};
    };
    return {.key = key, .form = Form::choice, .words = std::move(words), .set = set, .get = get};
}

Field flag(std::string_view key, const Accessor<bool>& place, std::string_view off_word) {
    Field field = choice(key, place, {{off_word, "false"}, {key, "true"}});
    field.form = Form::flag;
    return field;
}

template <typename Value>
Field integer(std::string_view key, std::string_view placeholder, const Accessor<Value>& place,
              std::int64_t lowest, std::int64_t highest) {
    const auto set = [=](Settings& settings, std::string_view text) {
        place.in(settings) = static_cast<Value>(parse_integer(text, lowest, highest));
    };
    return {.key = key,
            .form = Form::integer,
            .placeholder = placeholder,
            .lowest = lowest,
            .highest = highest,
            .set = set,
            .get = [=](const Settings& settings) { return std::to_string(place.of(settings)); }};
}

template <typename Value>
Field quantity(std::string_view key, std::string_view placeholder, const Accessor<Value>& place,
               Value (*parse)(std::string_view), std::string (*format)(Value),
               const std::vector<Word>& words = {}) {
    return {.key = key,
            .form = std::is_same_v<Value, ByteSize> ? Form::size : Form::quantity,
            .placeholder = placeholder,
            .words = words,
            .set = [=](Settings& settings, std::string_view text) { place.in(settings) = parse(text); },
            .get = [=](const Settings& settings) { return format(place.of(settings)); }};
}

/// `field`, with `effect` applied to the settings each time that the field has been set.
Field with_effect(Field field, const std::function<void(Settings&)>& effect) {
    field.set = [effect, set = field.set](Settings& settings, std::string_view text) {
        set(settings, text);
        effect(settings);
    };
    return field;
}

/// Setting `field` also switches `other` off.
template <typename Value>
Field clearing(const Accessor<Value>& other, Field field) {
    return with_effect(std::move(field), [other](Settings& settings) { other.in(settings) = {}; });
}

/// `field` and `rival` exclude each other, and the one that was set last is in force.
template <typename Value>
Field instead_of(const Accessor<Value>& rival, Field field) {
    field.chosen = [rival](const Settings& settings) { return rival.of(settings) == Value{}; };
    return clearing(rival, std::move(field));
}

Field quiet(Field field) {
    field.quiet = true;
    return field;
}

void set_autorate(Settings& settings, std::string_view text) {
    settings.autorate.from_bandwidth = false;
    settings.autorate.range.reset();
    if (text == "off") return;
    const std::size_t space = text.find(' ');
    if (space == std::string_view::npos) throw UsageError{"give two rates, as in '5mbit 60mbit', or 'off'"};
    const sense::RateRange range{parse_rate(text.substr(0, space)),
                                 parse_rate(text::trimmed(text.substr(space)))};
    if (!range.least.limited() || range.most < range.least)
        throw UsageError{text::in_quotes(text) +
                         " is not a range; give the lowest rate and then the highest"};
    settings.autorate.range = range;
}

std::string get_autorate(const Settings& settings) {
    const std::optional<sense::RateRange>& range = settings.autorate.range;
    return range ? format_rate(range->least) + " " + format_rate(range->most) : "off";
}

Field autorate_ingress() {
    const Field field =
        flag("autorate-ingress", member(&Settings::autorate, &AutorateOptions::from_bandwidth), "");
    return with_effect(field, [](Settings& settings) {
        if (settings.autorate.from_bandwidth) settings.autorate.range.reset();
    });
}

/// One keyword sets the limit of both fifo and afvq.
Field packet_limit() {
    const Field field = integer("limit", "PACKETS", in_afvq(&AfvqSettings::limit_packets), 1, 1'000'000);
    return with_effect(field,
                       [](Settings& settings) { settings.fifo.limit_packets = settings.afvq.limit_packets; });
}

void set_weight(Settings& settings, std::string_view entry) {
    constexpr std::size_t most_weights = 256;
    constexpr std::int64_t largest_weight = 1000;
    std::vector<queue::Weight>& weights = settings.drr_lds.weights;
    if (entry.empty()) {
        weights.clear();
        return;
    }
    const std::string_view address = entry.substr(0, entry.rfind(' '));
    const std::optional<wire::Prefix> prefix = wire::Prefix::parse(address);
    if (!prefix)
        throw UsageError{text::in_quotes(address) + " is not an address or a prefix, such as 192.168.1.0/24"};
    const std::int64_t weight = parse_integer(entry.substr(address.size() + 1), 1, largest_weight);
    std::erase_if(weights, [&](const queue::Weight& old) { return old.prefix == *prefix; });
    if (weights.size() == most_weights)
        throw UsageError{fmt::format("there can be at most {} weights", most_weights)};
    weights.push_back({*prefix, static_cast<std::uint32_t>(weight)});
}

std::string get_weights(const Settings& settings) {
    std::string lines;
    for (const queue::Weight& weight : settings.drr_lds.weights)
        lines += fmt::format("{} {}\n", weight.prefix.to_string(), weight.weight);
    return lines;
}

class TableBuilder {
public:
    void owned_by(std::vector<DisciplineKind> owners) { owners_ = std::move(owners); }

    void add(Field field, std::string_view help) {
        field.owners = owners_;
        field.help = help;
        table.push_back(std::move(field));
    }

    std::vector<Field> table;

private:
    std::vector<DisciplineKind> owners_;
};

void add_shared(TableBuilder& rows) {
    rows.add(choice("discipline", member(&Settings::discipline),
                    {{"cake", ""}, {"afvq", ""}, {"drr-lds", ""}, {"fifo", ""}}),
             "The scheduler. As a keyword it comes first.");
    rows.add(clearing(member(&Settings::autorate, &AutorateOptions::from_bandwidth),
                      quantity("bandwidth", "RATE", in_shaper(&ShaperSettings::bandwidth), parse_rate,
                               format_rate, {{"unlimited", "unlimited"}})),
             "The rate to shape to, framing included.");
    rows.add(flag("raw", in_shaper(&ShaperSettings::raw), ""),
             "Count the whole Ethernet frame instead of the IP packet.");
    rows.add(
        choice("framing", in_shaper(&ShaperSettings::cells), {{"noatm", "none"}, {"atm", ""}, {"ptm", ""}}),
        "The line's cells: ATM on ADSL, PTM on VDSL2.");
    rows.add(clearing(in_shaper(&ShaperSettings::raw),
                      integer("overhead", "BYTES", in_shaper(&ShaperSettings::overhead_bytes), -64, 256)),
             "What the line adds to each packet.");
    rows.add(integer("mpu", "BYTES", in_shaper(&ShaperSettings::mpu_bytes), 0, 256),
             "The least that a packet costs.");
    rows.add(flag("ingress", in_shaper(&ShaperSettings::ingress), "egress"),
             "Charge dropped packets too: they have crossed the line.");
    rows.add(flag("split-gso", member(&Settings::split_gso), "no-split-gso"),
             "Cut TCP aggregates into their segments.");
    rows.add(quantity("memlimit", "SIZE", member(&Settings::memlimit), parse_size, format_size),
             "The most memory that the backlog may take; 0 derives it from the other settings.");
}

void add_cake_classes(TableBuilder& rows) {
    rows.owned_by({DisciplineKind::cake});
    rows.add(choice("diffserv", in_cake(&CakeSettings::tins),
                    {{"besteffort", ""},
                     {"diffserv3", ""},
                     {"diffserv4", ""},
                     {"diffserv8", ""},
                     {"precedence", ""}}),
             "How DSCPs map to tins.");
    rows.add(choice("flowmode", in_cake(&CakeSettings::flows),
                    {{"flowblind", ""},
                     {"srchost", ""},
                     {"dsthost", ""},
                     {"hosts", ""},
                     {"flows", ""},
                     {"dual-srchost", ""},
                     {"dual-dsthost", ""},
                     {"triple-isolate", ""}}),
             "What gets a queue, and between which hosts shares are even.");
    rows.add(flag("nat", member(&Settings::hosts, &HostOptions::nat), "nonat"),
             "Tell hosts apart through NAT, as `cakewire nat-feed` names them.");
    rows.add(quiet(flag("mac-hosts", member(&Settings::hosts, &HostOptions::by_mac), "no-mac-hosts")),
             "A MAC address on the LAN side is one host.");
    rows.add(flag("wash", member(&Settings::wash, &wire::WashSettings::enabled), "nowash"),
             "Clear the DSCP after classifying.");
    rows.add(quiet(flag("keep-nqb", member(&Settings::wash, &wire::WashSettings::keep_nqb), "no-keep-nqb")),
             "Let wash spare NQB, which is DSCP 45.");
}

void add_cake_queues(TableBuilder& rows) {
    rows.add(choice("ack-filter", in_cake(&CakeSettings::ack_filter),
                    {{"no-ack-filter", "disabled"},
                     {"ack-filter", "enabled"},
                     {"ack-filter-aggressive", "aggressive"}}),
             "Drop TCP ACKs that newer ones make redundant.");
    rows.add(quantity("rtt", "TIME", in_cake(&CakeSettings::rtt), parse_time, format_time,
                      {{"datacentre", "100us"},
                       {"lan", "1ms"},
                       {"metro", "10ms"},
                       {"regional", "30ms"},
                       {"internet", "100ms"},
                       {"oceanic", "300ms"},
                       {"satellite", "1s"},
                       {"interplanetary", "1000s"}}),
             "The round trip that the AQM is tuned for.");
    rows.add(integer("queues", "N", in_cake(&CakeSettings::queues), 1, 65536),
             "Queues in each tin, rounded up to sets of 8.");
    rows.add(integer("fwmark", "MASK", member(&Settings::fwmark), 0, 0xffffffff),
             "No effect: firewall marks do not cross a wire.");
    rows.add(quiet(flag("l4s", in_cake(&CakeSettings::l4s), "no-l4s")),
             "Mark ECT(1) packets once they have waited 1 ms.");
}

void add_autorate(TableBuilder& rows) {
    rows.add(quiet({.key = "autorate",
                    .form = Form::quantity,
                    .placeholder = "MIN MAX",
                    .words = {{"no-autorate", "off"}},
                    .set = set_autorate,
                    .get = get_autorate}),
             "Follow a changing line between these rates, starting at bandwidth.");
    rows.add(autorate_ingress(), "Likewise, between a fifth of bandwidth and all of it.");
    rows.add(quiet(flag("autorate-dry-run", member(&Settings::autorate, &AutorateOptions::dry_run),
                        "no-autorate-dry-run")),
             "Only log what autorate would do.");
    rows.add(quiet(integer("autorate-headroom", "PERCENT",
                           member(&Settings::autorate, &AutorateOptions::headroom_percent), 1, 40)),
             "The part of the capacity that autorate leaves unused; more means less delay.");
}

void add_afvq_and_fifo(TableBuilder& rows) {
    rows.owned_by({DisciplineKind::fifo, DisciplineKind::afvq});
    rows.add(packet_limit(), "The most packets in a queue.");
    rows.owned_by({DisciplineKind::afvq});
    rows.add(integer("ack-limit", "N", in_afvq(&AfvqSettings::ack_limit), 1, 1000),
             "The most ACKs that wait, when no data does.");
    rows.add(integer("ack-threshold", "N", in_afvq(&AfvqSettings::ack_threshold), 1, 1'000'000),
             "The backlog of data at which only one ACK waits.");
}

void add_drr_lds(TableBuilder& rows) {
    rows.owned_by({DisciplineKind::drr_lds});
    rows.add(choice("user", in_drr_lds(&DrrLdsSettings::user_side),
                    {{"lanhost", ""}, {"srchost", ""}, {"dsthost", ""}}),
             "Which of a packet's addresses is its user.");
    rows.add(integer("quantum", "BYTES", in_drr_lds(&DrrLdsSettings::quantum_bytes), 64, 1'000'000),
             "What a user of weight 1 gets each round.");
    rows.add(quantity("savings", "BYTES", in_drr_lds(&DrrLdsSettings::savings), parse_size, format_size),
             "The most that an idle user saves up; 0 is plain DRR.");
    rows.add(instead_of(in_drr_lds(&DrrLdsSettings::drop_on_dequeue),
                        integer("drop-on-enqueue", "PACKETS",
                                in_drr_lds(&DrrLdsSettings::drop_on_enqueue_packets), 1, 1'000'000)),
             "Beyond this many in all, drop the oldest packet of the longest queue.");
    rows.add(instead_of(in_drr_lds(&DrrLdsSettings::drop_on_enqueue_packets),
                        quantity("drop-on-dequeue", "TIME", in_drr_lds(&DrrLdsSettings::drop_on_dequeue),
                                 parse_time, format_time)),
             "Instead, drop packets that have waited longer than this.");
    rows.add({.key = "weight",
              .form = Form::table,
              .placeholder = "ADDRESS[/LEN] N",
              .words = {{"no-weights", ""}},
              .set = set_weight,
              .get = get_weights},
             "Give each user in a prefix N quanta a round; the longest prefix counts.");
}

std::vector<Field> make_fields() {
    TableBuilder rows;
    add_shared(rows);
    add_cake_classes(rows);
    add_cake_queues(rows);
    add_autorate(rows);
    add_afvq_and_fifo(rows);
    add_drr_lds(rows);
    return rows.table;
}

}  // namespace

bool Field::belongs_to(DisciplineKind discipline) const {
    return owners.empty() || std::ranges::find(owners, discipline) != owners.end();
}

void Field::require_owner(const Settings& settings, std::string_view word) const {
    if (belongs_to(settings.discipline)) return;
    const Field& discipline = fields().front();
    throw UsageError{fmt::format(
        "{} is a setting of {}, not of {}; leave it out, or change the discipline", text::in_quotes(word),
        discipline.words.at(static_cast<std::size_t>(owners.front())).keyword, discipline.get(settings))};
}

const std::vector<Field>& fields() {
    static const std::vector<Field> table = make_fields();
    return table;
}

const std::vector<LinkPreset>& link_presets() {
    using enum queue::Cells;
    static const std::vector<LinkPreset> presets{
        {"ipoa-vcmux", 8, atm},       {"ipoa-llcsnap", 16, atm},  {"bridged-vcmux", 24, atm},
        {"bridged-llcsnap", 32, atm}, {"pppoa-vcmux", 10, atm},   {"pppoa-llc", 14, atm},
        {"pppoe-vcmux", 32, atm},     {"pppoe-llcsnap", 40, atm}, {"pppoe-ptm", 30, ptm},
        {"bridged-ptm", 22, ptm},     {"docsis", 18, none, 64},   {"ethernet", 38, none, 84}};
    return presets;
}

}  // namespace cakewire::config
