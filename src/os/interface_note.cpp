#include "interface_note.hpp"

#include <fmt/core.h>

namespace cakewire::os {
namespace {

constexpr std::string_view note_prefix = "cakewire:";
/// The features of version 1 are those before pause negotiation.
using FirstFeatures = std::bitset<feature::pause_negotiation>;
constexpr std::size_t first_bits = 2 + FirstFeatures{}.size();

}  // namespace

std::optional<InterfaceNote> InterfaceNote::read(const std::string& alias) {
    const std::size_t end = alias.find(':', note_prefix.size());
    if (!alias.starts_with(note_prefix) || end == std::string::npos ||
        alias.find_first_not_of("01", note_prefix.size()) != note_prefix.size() + first_bits)
        return std::nullopt;
    const std::string fields = alias.substr(note_prefix.size(), end - note_prefix.size());
    InterfaceNote note{.features = FirstFeatures{fields, 2, first_bits - 2}.to_ulong(),
                       .up = fields[1] == '1',
                       .promiscuous = fields[0] == '1',
                       .alias = alias.substr(end + 1)};
    const std::string added = fields.substr(first_bits);
    if (added.size() >= std::string_view{"/NA"}.size()) {
        note.features[feature::pause_negotiation] = added[1] == '1';
        if (added[2] >= '0' && added[2] <= '2') note.accept_ra = added[2] - '0';
    }
    note.had_standard_mtu = added.size() >= std::string_view{"/NAM"}.size() && added[3] == '1';
    return note;
}

std::string InterfaceNote::text() const {
    constexpr std::size_t longest_alias = 255;
    return fmt::format("{}{:d}{:d}{}/{:d}{}{:d}:{}", note_prefix, promiscuous, up,
                       FirstFeatures{features.to_ulong()}.to_string(), features[feature::pause_negotiation],
                       accept_ra ? std::to_string(*accept_ra) : "-", had_standard_mtu, alias)
        .substr(0, longest_alias);
}

}  // namespace cakewire::os
