#include "cakewire/text/names.hpp"

#include <unicode/coll.h>
#include <unicode/normalizer2.h>
#include <unicode/uchar.h>

#include <algorithm>
#include <memory>

#include "cakewire/text/text.hpp"
#include "icu_status.hpp"

namespace cakewire::text {

std::string folded(std::string_view name) {
    // A search may fold half a million names on the control thread, and most are ASCII.
    if (std::ranges::all_of(name, [](unsigned char byte) { return byte < 0x80; })) return lower_case(name);
    IcuStatus status;
    const icu::Normalizer2* folding =
        icu::Normalizer2::getInstance(nullptr, "nfkc_cf", UNORM2_DECOMPOSE, status);
    status.assertSuccess();
    const icu::UnicodeString decomposed = folding->normalize(icu::UnicodeString::fromUTF8(name), status);
    icu::UnicodeString letters;
    for (std::int32_t at = 0; at < decomposed.length(); at = decomposed.moveIndex32(at, 1)) {
        const UChar32 character = decomposed.char32At(at);
        if (u_charType(character) != U_NON_SPACING_MARK) letters.append(character);
    }
    std::string result;
    letters.toUTF8String(result);
    return result;
}

NameOrder name_order() {
    IcuStatus status;
    const std::shared_ptr<icu::Collator> collator{
        icu::Collator::createInstance(icu::Locale::getRoot(), status)};
    status.assertSuccess();
    collator->setAttribute(UCOL_NUMERIC_COLLATION, UCOL_ON, status);
    return [collator](std::string_view one, std::string_view other) {
        UErrorCode ignored = U_ZERO_ERROR;
        const UCollationResult order = collator->compareUTF8(one, other, ignored);
        return order == UCOL_EQUAL ? one < other : order == UCOL_LESS;
    };
}

}  // namespace cakewire::text
