// How much the name that a host gives itself would tell a person.
#pragma once

#include <cstdint>
#include <string_view>

namespace cakewire::sense {

/// The least telling comes first.
enum class NameKind : std::uint8_t {
    placeholder,  ///< empty, "localhost", an address, or a hexadecimal number
    generated,    ///< a word and a long number, as in "android-9f86d081884c7d65"
    chosen,
};

NameKind kind_of_name(std::string_view name);

}  // namespace cakewire::sense
