// cakewire top.
#include <fmt/core.h>
#include <unistd.h>

#include <clocale>

#include "cakewire/report/top_screen.hpp"
#include "command.hpp"

// The macros of ncurses would take the names erase, move and clear.
#define NCURSES_NOMACROS
#include <curses.h>

namespace cakewire::tool {
namespace {

using Look = report::ScreenLine::Look;

class Terminal {
public:
    Terminal() {
        if (::isatty(STDIN_FILENO) == 0 || ::isatty(STDOUT_FILENO) == 0)
            throw UsageError{"top needs a terminal; in a script, use `cakewire status` or add --json"};
        std::setlocale(LC_CTYPE, "");
        if (::newterm(nullptr, stdout, stdin) == nullptr)
            throw std::runtime_error{"this terminal is unknown; set TERM, as in TERM=xterm"};
        ::cbreak();
        ::noecho();
        ::curs_set(0);
        ::keypad(stdscr, true);
        ::timeout(1000);
        ::start_color();
        ::use_default_colors();
        ::init_pair(static_cast<short>(Look::good), COLOR_GREEN, -1);
        ::init_pair(static_cast<short>(Look::bad), COLOR_RED, -1);
    }
    Terminal(const Terminal&) = delete;
    Terminal& operator=(const Terminal&) = delete;
    ~Terminal() { ::endwin(); }

    static void show(const std::vector<report::ScreenLine>& lines) {
        ::erase();
        for (int row = 0; row < std::min(LINES, static_cast<int>(lines.size())); ++row) {
            const auto& [text, look] = lines[static_cast<std::size_t>(row)];
            const bool coloured = look == Look::good || look == Look::bad;
            ::attr_set(look == Look::heading ? A_REVERSE : A_NORMAL,
                       coloured ? static_cast<short>(look) : short{0}, nullptr);
            ::mvaddnstr(row, 0, fmt::format("{:<{}}", text, COLS).c_str(), COLS);
        }
        ::refresh();
    }
};

struct View {
    void press(int key) {
        if (key == '\t') ++link;
        const auto* const found = std::ranges::find(report::sort_orders, key, &report::SortOrder::key);
        if (found != report::sort_orders.end()) order = *found;
    }

    [[nodiscard]] std::vector<report::ScreenLine> of(const Json& overview) const {
        const Json& links = overview.at("links");
        const Json& chosen = links.at(link % links.size());
        auto lines = report::top_screen(chosen, order, static_cast<std::size_t>(std::max(LINES - 1, 0)));
        const std::string title =
            fmt::format("{}, by {} | sort: r b l t d m{} | q quits", chosen.at("name").get<std::string>(),
                        order.name, links.size() > 1 ? " | Tab: next link" : "");
        lines.insert(lines.begin(), {title, Look::heading});
        return lines;
    }

    std::size_t link = 0;
    report::SortOrder order = report::sort_orders.front();
};

int top(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    // Each look connects anew, so that an appliance that has restarted is found.
    const auto look = [&] { return connect(line).call("overview", {{"limit", 200}}); };
    if (line.has("json")) {
        print_result(line, look(), "");
        return 0;
    }
    const Terminal terminal;
    View view;
    for (int key = 0; key != 'q' && ::isatty(STDIN_FILENO) != 0; key = ::getch()) {
        view.press(key);
        try {
            Terminal::show(view.of(look()));
        } catch (const std::exception& error) {
            Terminal::show({{"Waiting for cakewired; q quits.", Look::bad}, {error.what()}});
        }
    }
    return 0;
}

}  // namespace

Command top_command() {
    return {"top",
            "",
            "Shows the tins, and the busiest hosts and flows, live.\nThe keys r, b, l, t, d and m sort by "
            "rate, backlog, "
            "delay, round trip, drops and marks.",
            "cakewire top",
            {},
            top};
}

}  // namespace cakewire::tool
