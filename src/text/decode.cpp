// Bytes into text. ICU tells which encoding they have, and converts them.
#include <fmt/core.h>
#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>
#include <unicode/ucsdet.h>
#include <unicode/unistr.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"
#include "icu_status.hpp"

namespace cakewire::text {
namespace {

/// UTF-16 and UTF-32 show in the first few characters. ICU's guesses at code pages are not used: it goes by
/// the frequency of letters, and takes a table with a few accents for Czech or Chinese.
std::string encoding_of(std::string_view bytes) {
    constexpr std::size_t start_bytes = 256;
    constexpr std::int32_t confidence_without_evidence = 10;
    const std::string_view start = bytes.substr(0, start_bytes);
    IcuStatus status;
    const icu::LocalUCharsetDetectorPointer detector{ucsdet_open(status)};
    ucsdet_setText(detector.getAlias(), start.data(), static_cast<std::int32_t>(start.size()), status);
    const UCharsetMatch* match = ucsdet_detect(detector.getAlias(), status);
    if (match == nullptr || ucsdet_getConfidence(match, status) <= confidence_without_evidence)
        return "UTF-8";
    const std::string name = ucsdet_getName(match, status);
    return name.starts_with("UTF-") ? name : "UTF-8";
}

/// Reads the bytes that are not Unicode. One file may have both, as when an old editor has added a row.
struct CodePage {
    /// Each takes a call, and no text has this many.
    static constexpr std::int32_t most_bytes = 16'000'000;

    static void read(const void* self, UConverterToUnicodeArgs* output, const char* bytes, std::int32_t size,
                     UConverterCallbackReason reason, UErrorCode* status) {
        const auto& page = *static_cast<const CodePage*>(self);
        if (reason > UCNV_IRREGULAR) return;
        page.bytes_read += size;
        if (page.bytes_read > most_bytes) return;
        *status = U_ZERO_ERROR;
        const icu::UnicodeString text{bytes, size, page.converter.getAlias(), *status};
        ucnv_cbToUWriteUChars(output, text.getBuffer(), text.length(), 0, status);
    }

    icu::LocalUConverterPointer converter;
    mutable std::int32_t bytes_read = 0;
};

std::string as_utf8(std::string_view bytes) {
    IcuStatus status;
    const CodePage code_page{icu::LocalUConverterPointer{ucnv_open("windows-1252", status)}};
    const icu::LocalUConverterPointer unicode{ucnv_open(encoding_of(bytes).c_str(), status)};
    ucnv_setToUCallBack(unicode.getAlias(), CodePage::read, &code_page, nullptr, nullptr, status);
    status.assertSuccess();
    std::string text(bytes.size(), '\0');
    // If the text does not fit, the first try says how long it is.
    do {
        status.reset();
        code_page.bytes_read = 0;
        text.resize(static_cast<std::size_t>(ucnv_toAlgorithmic(
            UCNV_UTF8, unicode.getAlias(), text.data(), static_cast<std::int32_t>(text.size()), bytes.data(),
            static_cast<std::int32_t>(bytes.size()), status)));
    } while (status.get() == U_BUFFER_OVERFLOW_ERROR);
    if (code_page.bytes_read > CodePage::most_bytes)
        throw UsageError{fmt::format("more than the limit of {} bytes are not Unicode; save it as UTF-8",
                                     CodePage::most_bytes)};
    status.assertSuccess();
    return text;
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
