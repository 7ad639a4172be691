// Rates in LibreQoS's files, which are Mbit/s with a decimal point or a decimal comma.
#pragma once

#include <functional>

#include "libreqos_findings.hpp"

namespace cakewire::config::libreqos {

/// From a number in which any point is a decimal point. Zero is no rate. Throws UsageError.
Rate rate_of_megabits(std::string_view text);

/// Reads one file's rates. Whether "1.000" is one or a thousand depends on how the others are written, so
/// that is settled at the end.
class RateReader {
public:
    /// `is_native`: the file is in a form that LibreQoS itself reads, in which a point is a decimal point.
    explicit RateReader(bool is_native) : is_native_{is_native} {}

    /// As rate_of_megabits(), but an empty text is no rate either.
    Rate read(std::string_view text, const std::function<std::string()>& place);
    /// Reports the rates whose point may stand for thousands.
    void finish(Findings& findings) const;

private:
    struct Doubtful {
        std::string place;
        std::string text;
    };

    bool is_native_;
    bool has_decimal_comma_ = false;
    bool has_decimal_point_ = false;
    std::vector<Doubtful> doubtful_;
};

}  // namespace cakewire::config::libreqos
