// A DSL modem and the Internet behind it, between two interfaces: a rate, a framing, a FIFO and a delay each
// way. The modem does its own framing sums, so that it checks cakewire's. A line "up RATE" or "down RATE" on
// standard input resyncs it, and the end of standard input stops it.
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>
#include <sys/prctl.h>

#include <deque>
#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/base/random.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/descriptor.hpp"
#include "cakewire/os/program.hpp"

namespace cakewire::lab {
namespace {

using Frame = std::vector<std::uint8_t>;

struct LineSpec {
    Rate rate;
    std::string framing;
    std::size_t overhead_bytes = 0;  ///< added to what follows the Ethernet header
    Duration delay{};
    Duration buffer{};
    double loss = 0;

    [[nodiscard]] Duration time_of(const Frame& frame) const {
        const std::size_t bytes = frame.size() - ETH_HLEN + overhead_bytes;
        if (framing == "atm") return rate.time_of(ByteSize{(bytes + 47) / 48 * 53});
        return framing == "ptm" ? rate.time_of(ByteSize{bytes * 65}) / 64 : rate.time_of(ByteSize{bytes});
    }
};

os::Descriptor open_raw_socket(const std::string& interface) {
    os::Descriptor socket{
        os::checked(::socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0), "cannot open a packet socket")};
    const int yes = 1;
    const int buffer_bytes = 16 << 20;
    ::setsockopt(socket.get(), SOL_PACKET, PACKET_IGNORE_OUTGOING, &yes, sizeof yes);
    ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof buffer_bytes);
    sockaddr_ll address{};
    address.sll_family = AF_PACKET;
    address.sll_protocol = htons(ETH_P_ALL);
    address.sll_ifindex = static_cast<int>(if_nametoindex(interface.c_str()));
    os::checked(::bind(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address),
                "cannot bind to " + interface);
    return socket;
}

class Way {
public:
    Way(LineSpec spec, int from, int to) : spec_{std::move(spec)}, from_{from}, to_{to} {}

    void resync(Rate rate) { spec_.rate = rate; }

    /// Returns when it next has something to do.
    Instant step() {
        std::array<std::uint8_t, 2048> bytes{};
        for (ssize_t size = 0; (size = ::recv(from_, bytes.data(), bytes.size(), 0)) >= ETH_HLEN;) {
            accept({bytes.begin(), bytes.begin() + size}, os::now());
        }
        const Instant now = os::now();
        serialise(now);
        for (; !flying_.empty() && flying_.front().time <= now; flying_.pop_front()) {
            ::send(to_, flying_.front().frame.data(), flying_.front().frame.size(), 0);
        }
        return std::min(flying_.empty() ? now + 1s : flying_.front().time,
                        queued_.empty() ? now + 1s : line_free_);
    }

private:
    struct Timed {
        Instant time;
        Frame frame;
    };

    void accept(Frame frame, Instant now) {
        serialise(now);
        const bool full = spec_.rate.time_of(ByteSize{queued_bytes_}) > spec_.buffer;
        if (full || random_.fraction() < spec_.loss) return;
        queued_bytes_ += frame.size();
        queued_.push_back({now, std::move(frame)});
    }

    void serialise(Instant now) {
        for (; !queued_.empty() && line_free_ <= now; queued_.pop_front()) {
            Timed& next = queued_.front();
            line_free_ = std::max(line_free_, next.time) + spec_.time_of(next.frame);
            queued_bytes_ -= next.frame.size();
            flying_.push_back({line_free_ + spec_.delay, std::move(next.frame)});
        }
    }

    LineSpec spec_;
    int from_;
    int to_;
    Random random_{static_cast<std::uint64_t>(from_)};
    std::deque<Timed> queued_;
    std::deque<Timed> flying_;
    std::size_t queued_bytes_ = 0;
    Instant line_free_;
};

LineSpec spec_from(const os::CommandLine& line, const std::string& way) {
    return {.rate = config::parse_rate(line.text(way).value_or("unlimited")),
            .framing = line.text("framing").value_or("none"),
            .overhead_bytes = std::stoul(line.text("overhead").value_or("14")),
            .delay = config::parse_time(line.text("rtt").value_or("1us")) / 2,
            .buffer = config::parse_time(line.text("buffer").value_or("1s")),
            .loss = std::stod(line.text("loss").value_or("0"))};
}

/// False at the end of standard input.
bool obey_command(PerDirection<Way>& ways) {
    std::string way;
    std::string rate;
    if (!(std::cin >> way >> rate)) return false;
    std::cin.ignore();
    ways[config::parse_direction(way)].resync(config::parse_rate(rate));
    return true;
}

int run(const os::Arguments& arguments) {
    const auto line = os::parse_command_line(
        arguments,
        {"lab-modem HOME_INTERFACE INTERNET_INTERFACE [OPTIONS]",
         "Emulates a modem with an oversized buffer.",
         {{"up", "RATE", "from home"},
          {"down", "RATE", "towards home"},
          {"framing", "none|atm|ptm", "the line's cells"},
          {"overhead", "BYTES", "added to each IP packet (14)"},
          {"rtt", "TIME", "the round trip, half of it each way"},
          {"buffer", "TIME", "how much each FIFO holds (1s)"},
          {"loss", "FRACTION", "dropped at random, each way"}},
         "lab-modem home internet --up 1mbit --down 16mbit --framing atm --overhead 40 --rtt 30ms"});
    if (!line) return 0;
    if (line->operands.size() != 2) throw UsageError{"give two interfaces"};
    const os::Descriptor home = open_raw_socket(line->operands[0]);
    const os::Descriptor internet = open_raw_socket(line->operands[1]);
    PerDirection<Way> ways{{spec_from(*line, "up"), home.get(), internet.get()},
                           {spec_from(*line, "down"), internet.get(), home.get()}};
    ::prctl(PR_SET_TIMERSLACK, 1);
    std::cout << "ready\n" << std::flush;
    std::array<pollfd, 3> watched{
        {{STDIN_FILENO, POLLIN, 0}, {home.get(), POLLIN, 0}, {internet.get(), POLLIN, 0}}};
    while (watched[0].revents == 0 || obey_command(ways)) {
        const Instant next = std::min(ways.up.step(), ways.down.step());
        const timespec timeout = os::to_timespec(std::max(next - os::now(), 0ns));
        ::ppoll(watched.data(), watched.size(), &timeout, nullptr);
    }
    return 0;
}

}  // namespace
}  // namespace cakewire::lab

int main(int argc, char** argv) {
    return cakewire::os::run_program("lab-modem", argc, argv, cakewire::lab::run);
}
