// cakewire top.
#include <fmt/core.h>
#include <unistd.h>

#include <climits>
#include <clocale>

#include "cakewire/report/subscriber_rows.hpp"
#include "cakewire/report/top_screen.hpp"
#include "cakewire/text/text.hpp"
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

class View {
public:
    /// Returns false for the key that quits.
    bool press(int key) {
        if (is_typing_) {
            type(key);
            return true;
        }
        if (key == '\t') ++link_;
        if (key == 's') list_ = (list_ + 1) % lists.size();
        if (key == '/' && has_subscribers_) is_typing_ = true;
        if (key == KEY_NPAGE || key == 'n') ++page_;
        if ((key == KEY_PPAGE || key == 'p') && page_ != 0) --page_;
        if (key == '\t' || key == 's') page_ = 0;
        const auto* const found = std::ranges::find(report::sort_orders, key, &report::SortOrder::key);
        if (found != report::sort_orders.end()) order_ = *found;
        return key != 'q';
    }

    [[nodiscard]] std::vector<report::ScreenLine> look(control::Client& client) {
        const Json overview = client.call("overview", {{"limit", most_rows}});
        const Json& links = overview.at("links");
        const Json& link = links.at(link_ % links.size());
        has_subscribers_ = link.contains("tree");
        const auto height = static_cast<std::size_t>(std::max(LINES - 1, 0));
        auto lines = has_subscribers_ && list_ != flows ? page_of_list(client, link, height)
                                                        : report::top_screen(link, order_, height);
        const std::string search =
            is_typing_ || !find_.empty() ? fmt::format(" | find: {}{}", find_, is_typing_ ? "_" : "") : "";
        const std::string title =
            fmt::format("{}, by {}{} | sort: r b l t d m{}{} | q quits", link.at("name").get<std::string>(),
                        order_.name, search, has_subscribers_ ? " | s: view, n p: page, /: find" : "",
                        links.size() > 1 ? " | Tab: next link" : "");
        lines.insert(lines.begin(), {title, Look::heading});
        return lines;
    }

    static constexpr int most_rows = 200;

private:
    static constexpr std::array<std::string_view, 3> lists{"subscribers", "sites", "flows"};
    static constexpr std::size_t flows = 2;

    void type(int key) {
        constexpr int escape = 0x1b;
        constexpr int rub_out = 0x7f;
        if (key == ERR) return;
        if (key == '\n' || key == KEY_ENTER || key == escape) is_typing_ = false;
        if (key == escape) find_.clear();
        if ((key == KEY_BACKSPACE || key == rub_out || key == '\b') && !find_.empty())
            find_ = std::string{text::shortened(find_, find_.size() - 1)};
        if (key >= ' ' && key <= UCHAR_MAX && key != rub_out) find_ += static_cast<char>(key);
        page_ = 0;
    }

    std::vector<report::ScreenLine> page_of_list(control::Client& client, const Json& link,
                                                 std::size_t height) {
        constexpr std::size_t heading_and_foot = 2;
        std::vector<report::ScreenLine> lines = report::link_lines(link);
        const std::size_t rows =
            std::max<std::size_t>((height - std::min(height, lines.size() + heading_and_foot)) / 2, 1);
        const std::string list{lists.at(list_)};
        const Json result = client.call(list, {{"link", link.at("name")},
                                               {"find", find_},
                                               {"sort", order_.of_subscribers},
                                               {"offset", page_ * rows},
                                               {"limit", rows}});
        if (result.at(list).empty() && page_ != 0) {
            page_ = (std::max<std::size_t>(result.at("total").get<std::size_t>(), 1) - 1) / rows;
            return page_of_list(client, link, height);
        }
        report::add_table(lines,
                          list == "sites" ? report::sites_table(result) : report::subscribers_table(result));
        return lines;
    }

    std::size_t link_ = 0;
    report::SortOrder order_ = report::sort_orders.front();
    bool has_subscribers_ = false;
    std::size_t list_ = 0;
    std::size_t page_ = 0;
    std::string find_;
    bool is_typing_ = false;
};

int top(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    if (line.has("json")) {
        print_result(line, connect(line).call("overview", {{"limit", View::most_rows}}), "");
        return 0;
    }
    const Terminal terminal;
    View view;
    for (int key = 0; view.press(key) && ::isatty(STDIN_FILENO) != 0; key = ::getch()) {
        try {
            // Each look connects anew, so that an appliance that has restarted is found.
            control::Client client = connect(line);
            Terminal::show(view.look(client));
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
            "Shows the tins, and the busiest subscribers, hosts and flows, live.\nThe keys r, b, l, t, d and "
            "m sort by rate, backlog, delay, round trip, drops and marks.\nOn a link with subscribers, s "
            "goes on to the sites and the flows, n and p turn the page, and / searches.",
            "cakewire top",
            {},
            top};
}

}  // namespace cakewire::tool
