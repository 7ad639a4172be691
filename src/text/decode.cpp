// Bytes into text. ICU tells which encoding they have, and converts them.
#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>

#include <algorithm>

#include "cakewire/text/text.hpp"
#include "icu_status.hpp"

namespace cakewire::text {
namespace {

/// ICU's detector would take seconds over a large file, so it is shown the start, and what follows the
/// leading ASCII. It overlooks an accent in the very last byte, so a line end is added.
std::string telling_part_of(std::string_view bytes) {
    constexpr std::size_t start_bytes = 64;
    constexpr std::size_t most_later_bytes = 1U << 16U;
    const auto* const other = std::ranges::find_if(bytes, [](unsigned char byte) { return byte >= 0x80; });
    const std::size_t later =
        static_cast<std::size_t>(other - bytes.begin()) / sizeof(UChar32) * sizeof(UChar32);
    std::string part{bytes.substr(0, std::min(later, start_bytes))};
    return part.append(shortened(bytes.substr(later), most_later_bytes)).append("\n");
}

/// Only ICU's findings of Unicode count. It tells code pages apart by the frequency of letters, and so may
/// take a table with a few accents for Czech or Chinese.
std::string encoding_of(std::string_view bytes) {
    constexpr std::int32_t confidence_without_evidence = 10;
    const std::string part = telling_part_of(bytes);
    IcuStatus status;
    const icu::LocalUCharsetDetectorPointer detector{ucsdet_open(status)};
    ucsdet_setText(detector.getAlias(), part.data(), static_cast<std::int32_t>(part.size()), status);
    std::int32_t count = 0;
    const UCharsetMatch** best_first = ucsdet_detectAll(detector.getAlias(), &count, status);
    for (const UCharsetMatch* match : std::span{best_first, static_cast<std::size_t>(count)}) {
        std::string name = ucsdet_getName(match, status);
        if (name.starts_with("UTF-") && ucsdet_getConfidence(match, status) > confidence_without_evidence)
            return name;
    }
    return "windows-1252";
}

std::string as_utf8(std::string_view bytes) {
    const std::string encoding = encoding_of(bytes);
    std::string text(bytes.size(), '\0');
    // If the text does not fit, the first try says how long it is.
    for (;;) {
        IcuStatus status;
        const std::int32_t size =
            ucnv_convert("UTF-8", encoding.c_str(), text.data(), static_cast<std::int32_t>(text.size()),
                         bytes.data(), static_cast<std::int32_t>(bytes.size()), status);
        text.resize(static_cast<std::size_t>(size));
        if (status.get() == U_BUFFER_OVERFLOW_ERROR) continue;
        status.assertSuccess();
        return text;
    }
}

void end_lines_with_lf(std::string& text) {
    std::size_t kept = text.find('\r');
    if (kept == std::string::npos) return;
    for (std::size_t at = kept; at < text.size(); ++at) {
        if (text[at] == '\r' && text[at + 1] == '\n') continue;
        text[kept] = text[at] == '\r' ? '\n' : text[at];
        ++kept;
    }
    text.resize(kept);
}

}  // namespace

std::string decode_text(std::string_view bytes) {
    constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
    constexpr std::string_view dos_end_and_padding{"\x1a\0", 2};
    if (bytes.empty()) return {};
    std::string text = as_utf8(bytes);
    std::string_view rest = text;
    while (rest.starts_with(byte_order_mark)) rest.remove_prefix(byte_order_mark.size());
    text.erase(0, text.size() - rest.size());
    text.erase(text.find_last_not_of(dos_end_and_padding) + 1);
    end_lines_with_lf(text);
    return text;
}

}  // namespace cakewire::text
