// cakewire nat-feed.
#include <poll.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "cakewire/config/conntrack_copy.hpp"
#include "cakewire/control/line_splitter.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

class Feed {
public:
    explicit Feed(const os::CommandLine& line) : line_{line} {}

    /// Sends new lines. An appliance that has restarted, or has missed some, is then sent all mappings again.
    void send(const std::vector<std::string>& lines) {
        for (const std::string& line : lines) copy_.add(line);
        const Json result = call(lines);
        for (const Json& warning : result.value("warnings", Json::array())) warn_once(warning);
        if (unread == 0 && result.at("unread") != 0)
            spdlog::warn("skipping lines that are not conntrack's, such as {}",
                         result.at("first_unread").get<std::string>());
        mappings += result.at("mappings").get<std::uint64_t>();
        unread += result.at("unread").get<std::uint64_t>();
        const Json epoch = result.value("epoch", Json{});
        if (lost || epoch != epoch_) send_copy();
        epoch_ = epoch;
    }

    /// Like send(), but only warns of a failure: an appliance that is away for a while must not end the feed.
    void offer(const std::vector<std::string>& lines) {
        try {
            send(lines);
            lost = false;
        } catch (const std::exception& error) {
            if (!lost) spdlog::warn("{}; the mappings will be sent when it is back", error.what());
            lost = true;
        }
    }

    std::uint64_t mappings = 0;
    std::uint64_t unread = 0;
    bool lost = false;

private:
    /// Connects anew each time, so that an appliance that has restarted is found.
    Json call(std::span<const std::string> lines) {
        Json params{{"lines", Json::array_t(lines.begin(), lines.end())}};
        if (!line_.operands.empty()) params["link"] = line_.operands.front();
        return connect(line_).call("nat-feed", params);
    }

    void send_copy() {
        // A request may have 1 MiB.
        constexpr std::size_t lines_in_request = 200;
        const std::vector<std::string> lines = copy_.lines();
        for (std::size_t first = 0; first < lines.size(); first += lines_in_request)
            call(std::span{lines}.subspan(first, std::min(lines_in_request, lines.size() - first)));
    }

    void warn_once(const std::string& warning) {
        if (warning != last_warning_) spdlog::warn("{}", warning);
        last_warning_ = warning;
    }

    const os::CommandLine& line_;
    std::string last_warning_;
    config::ConntrackCopy copy_;
    Json epoch_;  ///< changes when the appliance has lost its mappings
};

/// Waits for input for up to half a second, so that a restart is soon noticed. Returns false at the end of
/// the input.
bool read_input(control::LineSplitter& splitter) {
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (::poll(&input, 1, 500) <= 0) return true;
    std::array<char, 65536> bytes{};
    const auto size =
        os::checked(::read(STDIN_FILENO, bytes.data(), bytes.size()), "cannot read standard input");
    splitter.feed({bytes.data(), static_cast<std::size_t>(size)});
    if (size == 0) splitter.finish();
    return size != 0;
}

int nat_feed(const os::CommandLine& line) {
    constexpr std::size_t longest_line_bytes = 4096;
    require_operands(line, 0, 1);
    Feed feed{line};
    feed.send({});
    control::LineSplitter splitter;
    for (bool more = true; more;) {
        more = read_input(splitter);
        std::vector<std::string> lines;
        while (const auto next = splitter.next())
            lines.push_back(next->too_long ? "(a line above 1 MiB)"
                                           : next->text.substr(0, longest_line_bytes));
        feed.offer(lines);
    }
    if (feed.lost) throw std::runtime_error{"the input ended while cakewired was away"};
    print_result(line, {{"mappings", feed.mappings}, {"unread", feed.unread}},
                 fmt::format("{} mappings fed, and {} lines skipped\n", feed.mappings, feed.unread));
    return 0;
}

}  // namespace

Command nat_feed_command() {
    return {"nat-feed",
            "[LINK]",
            "Tells the appliance who is behind each of a router's NAT mappings.\nIt reads what conntrack "
            "prints on "
            "standard input.",
            "ssh router 'conntrack -L; conntrack -E' | cakewire nat-feed",
            {},
            nat_feed};
}

}  // namespace cakewire::tool
