#include "cakewire/report/plot.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

namespace cakewire::report {
namespace {

constexpr double plot_width = 700;
constexpr double plot_height = 200;
constexpr std::size_t panel_pitch = 280;
constexpr std::array series_colours{"#0072b2", "#009e73", "#d55e00", "#777777"};

/// An axis from zero, with at most six steps of 1, 2 or 5 times a power of ten.
struct Axis {
    explicit Axis(double largest) {
        constexpr double most_steps = 6;
        step = std::pow(10, std::floor(std::log10(std::max(largest, 1e-3) / most_steps)));
        for (const double factor : {2.0, 2.5, 2.0}) {
            if (largest > most_steps * step) step *= factor;
        }
        steps = std::max(static_cast<int>(std::ceil(largest / step)), 1);
    }

    [[nodiscard]] double fraction(double value) const { return std::max(value, 0.0) / (step * steps); }

    double step;
    int steps;
};

std::string grid(const Axis& time, const Axis& value, const char* unit) {
    std::string svg;
    for (int index = 0; index <= value.steps; ++index) {
        svg += fmt::format(R"(<line y1="{0:.1f}" x2="{1}" y2="{0:.1f}" stroke="#ddd"/>)"
                           R"(<text x="-6" y="{0:.1f}" dy="4" text-anchor="end">{2:g} {3}</text>)",
                           plot_height * (value.steps - index) / value.steps, plot_width, index * value.step,
                           index == value.steps ? unit : "");
    }
    for (int index = 0; index <= time.steps; ++index) {
        svg += fmt::format(R"(<text x="{:.1f}" y="{}" text-anchor="middle">{:g} s</text>)",
                           plot_width * index / time.steps, plot_height + 26, index * time.step);
    }
    return svg;
}

std::string path_of(const Series& series, const Axis& time, const Axis& value, const char* colour) {
    constexpr std::size_t most_points = 20'000;
    std::string path;
    for (std::size_t index = 0; index < series.points.size();
         index += 1 + series.points.size() / most_points) {
        const double x = time.fraction(series.points[index].seconds) * plot_width;
        const double y = (1 - value.fraction(series.points[index].value)) * plot_height;
        switch (series.style) {
            case Series::Style::line:
                path += fmt::format("{}{:.1f} {:.1f}", index == 0 ? 'M' : 'L', x, y);
                break;
            case Series::Style::dots: path += fmt::format("M{:.1f} {:.1f}h1.5", x, y); break;
            case Series::Style::ticks: path += fmt::format("M{:.1f} {}v8", x, plot_height + 3); break;
        }
    }
    return fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}"/>)", path, colour,
                       series.style == Series::Style::ticks ? 0.4 : 1.5);
}

std::string panel_svg(const Panel& panel) {
    Series::Point corner{0, 0};
    for (const Series& series : panel.series) {
        for (const Series::Point& point : series.points)
            corner = {std::max(corner.seconds, point.seconds), std::max(corner.value, point.value)};
    }
    const Axis time{corner.seconds};
    const Axis value{corner.value};
    std::string svg = grid(time, value, panel.unit);
    std::string legend;
    for (std::size_t index = 0; index < panel.series.size(); ++index) {
        svg += path_of(panel.series[index], time, value, series_colours.at(index));
        legend += fmt::format(R"(<tspan dx="14" fill="{}">{}</tspan>)", series_colours.at(index),
                              panel.series[index].name);
    }
    return svg +
           fmt::format(
               R"(<text y="-14" font-weight="bold">{}</text><text x="{}" y="-14" text-anchor="end">{}</text>)",
               panel.title, plot_width, legend);
}

}  // namespace

std::string plot_svg(const std::vector<Panel>& panels) {
    std::string svg = fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" width="820" height="{}" font-family="sans-serif" font-size="12">)"
        R"(<rect width="100%" height="100%" fill="white"/>)",
        panel_pitch * panels.size());
    for (std::size_t index = 0; index < panels.size(); ++index) {
        svg += fmt::format("<g transform=\"translate(90 {})\">{}</g>", 38 + index * panel_pitch,
                           panel_svg(panels[index]));
    }
    return svg + "</svg>\n";
}

}  // namespace cakewire::report
