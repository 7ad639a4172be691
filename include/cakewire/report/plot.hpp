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

/// Its words go into the SVG as they are, so they must be ours.
struct Panel {
    std::string title;
    const char* unit;
    std::vector<Series> series;  ///< at most four
};

std::string plot_svg(const std::vector<Panel>& panels);

}  // namespace cakewire::report
