// The appliance's command line.
#include <spdlog/spdlog.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/daemon/daemon.hpp"
#include "cakewire/history/archive.hpp"
#include "cakewire/os/program.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire {
namespace {

os::Usage usage() {
    return {
        .synopsis = "cakewired (--lan PORT --wan PORT | --config FILE) [OPTIONS] [-- EAL ARGUMENTS]",
        .purpose =
            "Forwards every frame between two ports, and shapes each direction. A port is an interface "
            "(eth0),\n"
            "a PCI address (0000:03:00.0) or a DPDK vdev (net_pcap0,rx_pcap=in.pcap).",
        .options =
            {{"lan", "PORT", "the port towards the LAN"},
             {"wan", "PORT", "the port towards the modem"},
             {"host-interface", "NAME", "make an interface on which this box is a host on the wire"},
             {"up", "SETTINGS", "from the LAN to the modem; unlimited if absent"},
             {"down", "SETTINGS", "from the modem to the LAN; unlimited if absent"},
             {"ping", "HOST,...",
              "hosts beyond the line, to ping when the traffic gives too few round trips"},
             {"config", "FILE", "a JSON file; the six options above override one that has one link"},
             {"fail-open", nullptr, "let kernel interfaces pass traffic whenever it is not being shaped"},
             {"state", "FOLDER", "where to keep history, earlier settings and the page's password"},
             {"history-size", "SIZE", "the most that the history may take there (512mb)"},
             {"wait", "SECONDS", "how long to wait for ports that are missing at the start (0)"},
             {"socket", "PATH", "the control socket (/run/cakewire/control.sock)"},
             {"http", "[ADDRESS:]PORT", "serve the page and /metrics; a bare port is on loopback"},
             {"http-name", "NAMES", "other host names by which they are reached, with commas between"},
             {"http-private", nullptr, "show nothing without the password, or a token for /metrics"},
             {"http-public", nullptr, "show everything without them, and not just the verdict and totals"},
             {"http-wan", nullptr, "answer the modem's side of the wire too"},
             {"http-plain", nullptr, "serve no TLS, and take the password from a proxy that has done it"},
             {"tls-cert", "FILE", "a certificate in PEM, in place of the box's own"},
             {"tls-key", "FILE", "its key, unless that is in the same file"},
             {"cpus", "LIST", "the CPUs that move packets, such as 1 or 2-5 (any)"},
             {"idle", "sleep|poll", "whether to give the CPU back between packets (sleep)"},
             {"mtu", "BYTES", "the MTU of PCI ports (1516) and vdevs (none)"},
             {"zero-copy", nullptr, "use AF_XDP's zero copy where a driver has it; untested on hardware"},
             {"force", nullptr, "take a port with this host's default route even if it cannot be shared"},
             {"verbose,v", nullptr, "log more"}},
        .example =
            "cakewired --lan eth0 --wan eth1 --up 'bandwidth 18mbit pppoe-ptm' --down 'bandwidth 90mbit "
            "pppoe-ptm ingress'",
        .appendix = "\nSettings:\n" + config::keyword_help(),
        .passes_on = true};
}

std::optional<control::HttpAddress> http_address(const os::CommandLine& line) {
    const std::optional<std::string> text = line.text("http");
    for (const std::string option :
         {"http-private", "http-public", "http-wan", "http-plain", "tls-cert", "tls-key"}) {
        if (line.has(option) && !text) throw UsageError{"--" + option + " needs --http"};
    }
    if (line.has("http-plain") && line.has("tls-cert"))
        throw UsageError{"--http-plain serves no TLS, so give either it or --tls-cert"};
    if (line.has("tls-key") && !line.has("tls-cert")) throw UsageError{"--tls-key needs --tls-cert"};
    if (!text) return std::nullopt;
    control::HttpAddress http = with_context("--http", [&] { return control::HttpAddress::parse(*text); });
    const std::string names = line.text("http-name").value_or("");
    for (const std::string_view name : text::split(names, ',')) {
        if (!name.empty()) http.names.emplace_back(text::trimmed(name));
    }
    http.certificate = line.text("tls-cert").value_or("");
    http.key = line.text("tls-key").value_or(http.certificate);
    if (line.has("tls-cert") && http.certificate.empty()) throw UsageError{"--tls-cert needs a file's name"};
    http.is_behind_proxy = line.has("http-plain");
    http.answers_wan = line.has("http-wan");
    return http;
}

daemon::VisitorsRead visitors_read(const os::CommandLine& line) {
    using enum daemon::VisitorsRead;
    if (!line.has("http-private")) return line.has("http-public") ? everything : totals;
    if (line.has("http-public")) throw UsageError{"give either --http-private or --http-public"};
    if (!line.has("state")) throw UsageError{"--http-private needs --state FOLDER, to keep the password in"};
    return nothing;
}

ByteSize history_size(const os::CommandLine& line) {
    const std::optional<std::string> text = line.text("history-size");
    if (!text) return history::usual_size_cap;
    if (!line.has("state")) throw UsageError{"--history-size needs --state FOLDER"};
    const ByteSize size = with_context("--history-size", [&] { return config::parse_file_size(*text); });
    if (size < history::least_size_cap)
        throw UsageError{"--history-size: give at least " + config::format_size(history::least_size_cap)};
    return size;
}

int run(const os::Arguments& arguments) {
    const auto line = os::parse_command_line(arguments, usage());
    if (!line) return 0;
    if (!line->operands.empty()) {
        throw UsageError{"unexpected " + text::in_quotes(line->operands.front()) +
                         "; put settings in quotes, as in --up 'bandwidth 18mbit'"};
    }
    if (line->has("verbose")) spdlog::set_level(spdlog::level::debug);

    daemon::run({.source = {.file = line->text("config").value_or(""),
                            .ports = {line->text("lan"), line->text("wan"), line->text("host-interface")},
                            .keywords = {line->text("up"), line->text("down")},
                            .ping = line->text("ping")},
                 .socket = line->text("socket"),
                 .http = http_address(*line),
                 .visitors_read = visitors_read(*line),
                 .state_folder = line->text("state").value_or(""),
                 .history_size = history_size(*line),
                 .wait = std::chrono::seconds{line->integer<int>("wait", 0, 86'400).value_or(0)},
                 .dataplane = dataplane::Options::from(*line)});
    return 0;
}

}  // namespace
}  // namespace cakewire

int main(int argc, char** argv) { return cakewire::os::run_program("cakewired", argc, argv, cakewire::run); }
