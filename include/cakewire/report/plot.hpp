// Plots over time as SVG, in panels one above the other.
#pragma once

#include <string>
#include <vector>

namespace cakewire::report {

struct Series {
    enum class Style { line, dots, ticks };  ///< ticks stand below the axis, and have no value

    struct Point {
        double seconds;
        double value;
    };

    const char* name;
    Style style;
    std::vector<Point> points{};
};

/// A panel's title, unit and names go into the SVG unescaped, so none may come from a user or the wire.
struct Panel {
    std::string title;
    const char* unit;
    std::vector<Series> series;  ///< at most four
};

std::string plot_svg(const std::vector<Panel>& panels);

}  // namespace cakewire::report
