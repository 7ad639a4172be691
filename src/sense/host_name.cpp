#include "cakewire/sense/host_name.hpp"

#include <algorithm>

#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::sense {
namespace {

using NameParts = std::vector<std::string_view>;

bool is_hexadecimal(std::string_view part) {
    return part.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

/// Shorter ones may be words or models, as are "cafe" and "e3200".
bool is_serial_number(std::string_view part) {
    constexpr std::size_t fewest_digits = 8;
    return part.size() >= fewest_digits && is_hexadecimal(part) &&
           part.find_first_of("0123456789") != std::string_view::npos;
}

/// As in "192-168-1-10" and "ip-10-0-0-7.example".
bool spells_ipv4_address(const NameParts& parts) {
    constexpr int octets = 4;
    const auto is_octet = [](std::string_view part, bool) {
        return number_in<std::uint8_t>(part).has_value();
    };
    return std::search_n(parts.begin(), parts.end(), octets, true, is_octet) != parts.end();
}

}  // namespace

NameKind kind_of_name(std::string_view name) {
    std::string plain = text::lower_case(name);
    if (wire::Address::parse(plain)) return NameKind::placeholder;
    constexpr std::string_view punctuation = "_.:(){}*";
    std::ranges::replace_if(
        plain, [&](char letter) { return punctuation.find(letter) != std::string_view::npos; }, '-');
    NameParts parts = text::split(plain, '-');
    std::erase(parts, "");
    if (parts.empty() || spells_ipv4_address(parts)) return NameKind::placeholder;
    // mDNS settles a clash of names by adding a number.
    const bool is_one_word = parts.size() == 1 || (parts.size() == 2 && number_in<unsigned>(parts.back()));
    if (text::is_one_of(parts.front(), {"localhost", "localhost4", "localhost6"}) ||
        (is_one_word && text::is_one_of(parts.front(), {"none", "null", "unknown", "noname"})))
        return NameKind::placeholder;
    std::string joined = plain;
    std::erase(joined, '-');
    if (is_serial_number(joined)) return NameKind::placeholder;
    return std::ranges::any_of(parts, is_serial_number) ? NameKind::generated : NameKind::chosen;
}

}  // namespace cakewire::sense
