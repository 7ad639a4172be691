#include "exposition.hpp"

#include <fmt/format.h>

#include "cakewire/text/text.hpp"

namespace cakewire::report {

Labels Labels::with(std::string_view name, std::string_view value) const {
    Labels longer = *this;
    longer.are_public_ &=
        text::is_one_of(name, {"link", "direction", "side", "tin", "reason", "verdict", "lcore"});
    longer.text_ += fmt::format("{}{}=\"", text_.empty() ? "" : ",", name);
    for (const char letter : value) {
        if (letter == '"' || letter == '\\' || letter == '\n') longer.text_ += '\\';
        longer.text_ += letter == '\n' ? 'n' : letter;
    }
    longer.text_ += '"';
    return longer;
}

void Exposition::add_series(std::string_view name, const char* help, const Labels& labels, double value) {
    if (!labels.may_be_read_by(reader_)) return;
    std::string& lines = family(name, name.ends_with("_total") ? "counter" : "gauge", help);
    lines += fmt::format("cakewire_{}{{{}}} {}\n", name, labels.text(), value);
}

void Exposition::add_histogram(std::string_view name, const char* help, const Labels& labels,
                               const Histogram& histogram, std::span<const int> bounds_us) {
    constexpr double microseconds_per_second = 1e6;
    if (!labels.may_be_read_by(reader_)) return;
    std::string& lines = family(name, "histogram", help);
    const auto add_bucket = [&](const auto& bound, std::uint64_t count) {
        lines += fmt::format("cakewire_{}_bucket{{{},le=\"{}\"}} {}\n", name, labels.text(), bound, count);
    };
    for (const int bound : bounds_us)
        add_bucket(bound / microseconds_per_second, histogram.count_within(bound * 1us));
    add_bucket("+Inf", histogram.count());
    const double sum =
        std::round(histogram.sum_seconds() * microseconds_per_second) / microseconds_per_second;
    lines += fmt::format("cakewire_{0}_sum{{{1}}} {2}\ncakewire_{0}_count{{{1}}} {3}\n", name, labels.text(),
                         sum, histogram.count());
}

std::string Exposition::text() const {
    std::string all;
    for (const auto& [name, lines] : families_) all += lines;
    return all;
}

std::string& Exposition::family(std::string_view name, const char* type, const char* help) {
    std::string& lines = families_[name];
    if (lines.empty())
        lines = fmt::format("# HELP cakewire_{0} {1}\n# TYPE cakewire_{0} {2}\n", name, help, type);
    return lines;
}

}  // namespace cakewire::report
