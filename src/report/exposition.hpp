// Writes Prometheus's text format. The format demands that each family's series stand together, so they may
// be added in any order here.
#pragma once

#include <map>
#include <span>
#include <string>

#include "cakewire/base/histogram.hpp"
#include "cakewire/report/metrics.hpp"

namespace cakewire::report {

class Labels {
public:
    /// These labels and one more. `value` may be any text.
    [[nodiscard]] Labels with(std::string_view name, std::string_view value) const;
    [[nodiscard]] const std::string& text() const { return text_; }
    /// A label is the owner's alone, unless it is listed as one that cannot hold an address or a name.
    [[nodiscard]] bool may_be_read_by(Reader reader) const { return reader == Reader::owner || are_public_; }

private:
    std::string text_;
    bool are_public_ = true;
};

/// Each name gets the prefix "cakewire_", and must outlive the exposition.
class Exposition {
public:
    explicit Exposition(Reader reader = Reader::owner) : reader_{reader} {}

    /// A name that ends in "_total" is a counter's, and any other a gauge's.
    template <typename Number>
    void add(std::string_view name, const char* help, const Labels& labels, Number value) {
        add_series(name, help, labels, static_cast<double>(value));
    }

    void add_histogram(std::string_view name, const char* help, const Labels& labels,
                       const Histogram& histogram, std::span<const int> bounds_us);

    [[nodiscard]] std::string text() const;

private:
    void add_series(std::string_view name, const char* help, const Labels& labels, double value);
    std::string& family(std::string_view name, const char* type, const char* help);

    Reader reader_;
    std::map<std::string_view, std::string> families_;
};

}  // namespace cakewire::report
