// Runs every scenario, and prints the table that is committed as results.md. The lines and loads are those of
// docs/results.md, so each figure can be set beside one from real TCP.
#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <numeric>

#include "traffic.hpp"

namespace cakewire::sim {
namespace {

constexpr Duration warm_up = 5s;
/// Of a full frame, this much is TCP's payload.
constexpr double goodput_share = 1448.0 / 1514;

void print_row(const std::string& scenario, const std::string& figure, const std::string& value) {
    fmt::print("| {} | {} | {} |\n", scenario, figure, value);
}

void print_row(const std::string& scenario, const std::string& figure, double value) {
    print_row(scenario, figure, fmt::format("{:.2f}", value));
}

double sum(std::span<const double> values) { return std::accumulate(values.begin(), values.end(), 0.0); }

/// Four flows each way, beside a ping.
void loaded_line(const std::string& name, const NetworkSettings& settings,
                 Congestion congestion = Congestion::cubic) {
    constexpr unsigned flows = 4;
    Traffic traffic{settings};
    Probes& pings = traffic.start_pings();
    traffic.add_flows(flows, {Direction::down, congestion});
    traffic.add_flows(flows, {Direction::up, congestion});
    traffic.run_for(warm_up);
    pings.added = {};
    const std::vector<double> mbit = traffic.measure_mbit(30s);
    print_row(name, "down, Mbit/s", sum(std::span{mbit}.first(flows)));
    print_row(name, "up, Mbit/s", sum(std::span{mbit}.last(flows)));
    print_row(name, "added p95, ms", pings.added_ms(95));
    print_row(name, "verdict", std::string{code_of(traffic.network().snapshot().verdicts.front().condition)});
}

void loaded_lines() {
    const NetworkSettings symmetric{{"bandwidth 10mbit", "bandwidth 10mbit"}};
    loaded_line("10/10, Reno", symmetric, Congestion::reno);
    loaded_line("10/10, Cubic", symmetric);
    loaded_line("10/10, paced", symmetric, Congestion::paced);
    const PerDirection<ModemSettings> adsl{{1, true, 40}, {16, true, 40}};
    loaded_line("ADSL, unshaped", {{}, 30ms, adsl});
    loaded_line("ADSL",
                {{"bandwidth 995kbit pppoe-llcsnap", "bandwidth 15mbit pppoe-llcsnap ingress"}, 30ms, adsl});
    for (const std::string filter : {"no-ack-filter", "ack-filter", "ack-filter-aggressive"})
        loaded_line("30/1, " + filter, {{"bandwidth 1mbit " + filter, "bandwidth 30mbit"}});
}

/// The CAKE paper's six flows, from two hosts to four.
void host_isolation(const std::string& mode) {
    constexpr std::array<std::pair<unsigned, unsigned>, 6> hosts{
        {{1, 1}, {1, 2}, {1, 3}, {1, 3}, {2, 3}, {2, 4}}};
    Traffic traffic{{{"bandwidth 10mbit " + mode, "bandwidth 10mbit " + mode}}};
    for (const auto& [source, destination] : hosts)
        traffic.add_flows(1, {.lan_host = source, .wan_host = destination});
    traffic.run_for(warm_up);
    const std::vector<double> mbit = traffic.measure_mbit(20s);
    for (std::size_t flow = 0; flow < mbit.size(); ++flow)
        print_row("six flows, " + mode, fmt::format("flow {}, Mbit/s", flow + 1), mbit[flow]);
}

/// 2 Mbit/s of EF, beside 32 bulk flows.
void call(const std::string& tins) {
    Traffic traffic{{{"bandwidth 10mbit " + tins, "bandwidth 10mbit " + tins}}};
    const Probes& stream = traffic.start_stream(2, testing::udp().size(1000).dscp(46));
    traffic.add_flows(32, {});
    traffic.run_for(20s);
    const std::uint64_t drops = [&] {
        const std::vector<sense::FlowUsage>& flows = traffic.network().snapshot().directions.up.flows;
        return std::ranges::find(flows, 46U, &sense::FlowUsage::dscp)->usage.drops;
    }();
    print_row("a call, " + tins, "added p95, ms", stream.added_ms(95));
    print_row("a call, " + tins, "loss, %",
              100.0 * static_cast<double>(drops) / static_cast<double>(stream.sent));
}

/// One Reno flow each way, on the AFVQ paper's line.
void two_way(const std::string& discipline) {
    Traffic traffic{{{discipline + " bandwidth 800kbit", discipline + " bandwidth 2100kbit"}, 20ms}};
    traffic.add_flows(1, {Direction::down, Congestion::reno});
    traffic.add_flows(1, {Direction::up, Congestion::reno});
    traffic.run_for(2 * warm_up);
    const std::vector<double> mbit = traffic.measure_mbit(60s);
    print_row("2.1/0.8, " + discipline, "down, % used", 100 * mbit[0] / 2.1);
    print_row("2.1/0.8, " + discipline, "up, % used", 100 * mbit[1] / 0.8);
}

NetworkSettings drr_lds_line(unsigned savings) {
    return {{"", fmt::format("drr-lds bandwidth 10mbit drop-on-dequeue 24ms savings {}", savings)}, 10ms};
}

/// Five users with ten flows each, and 35 with one.
void heavy_and_light_users(unsigned savings) {
    Traffic traffic{drr_lds_line(savings)};
    for (unsigned user = 1; user <= 40; ++user)
        traffic.add_flows(user <= 5 ? 10 : 1, {Direction::down, Congestion::reno, user});
    traffic.run_for(warm_up);
    const std::vector<double> mbit = traffic.measure_mbit(30s);
    print_row(fmt::format("40 users, savings {}", savings), "heavy over light",
              (sum(std::span{mbit}.first(50)) / 5) / (sum(std::span{mbit}.last(35)) / 35));
}

/// 100 kB beside 20 users with five flows each. A download that has not ended after 20 s counts as 20 s.
void idle_users_download(unsigned savings) {
    constexpr std::uint32_t segments = 70;
    constexpr Duration longest = 20s;
    Traffic traffic{drr_lds_line(savings)};
    for (unsigned user = 1; user <= 20; ++user)
        traffic.add_flows(5, {Direction::down, Congestion::reno, user});
    traffic.run_for(warm_up);
    const Instant start = traffic.network().now();
    const TcpConnection& download = traffic.add_flow(
        {.direction = Direction::down, .congestion = Congestion::reno, .lan_host = 99, .segments = segments});
    traffic.run_for(longest);
    const bool has_ended = download.received_bytes() == segments * TcpConnection::payload_bytes;
    print_row(fmt::format("an idle user, savings {}", savings), "download, s",
              to_seconds(has_ended ? download.last_received() - start : longest));
}

/// Three flows one way, while the modem's rate steps every 30 s.
void stepping_line(Direction direction, const std::string& name, const std::string& keywords,
                   Congestion congestion = Congestion::cubic) {
    constexpr std::array steps{34.0, 13.0, 45.0};
    NetworkSettings settings{.round_trip = 36ms, .modems = {{20}, {20}}};
    settings.keywords[direction] = direction == Direction::up ? keywords : keywords + " ingress";
    settings.modems[direction].mbit = steps.front();
    Traffic traffic{settings};
    Probes& pings = traffic.start_pings();
    pings.added = {};
    traffic.add_flows(3, {direction, congestion});
    std::vector<double> used;
    for (const double mbit : steps) {
        traffic.network().modem(direction).set_mbit(mbit);
        used.push_back(sum(traffic.measure_mbit(30s)) / goodput_share);
    }
    const std::string scenario = fmt::format("steps {}, {}", name_of(direction), name);
    print_row(scenario, "used, %", 100 * sum(used) / sum(steps));
    print_row(scenario, "last step, Mbit/s", used.back());
    print_row(scenario, "added p95, ms", pings.added_ms(95));
}

void run_all() {
    loaded_lines();
    for (const char* mode : {"flows", "triple-isolate", "dual-srchost", "dual-dsthost"}) host_isolation(mode);
    for (const char* tins : {"diffserv3", "besteffort"}) call(tins);
    for (const char* discipline : {"afvq", "fifo"}) two_way(discipline);
    for (const unsigned savings : {0U, 15'000U}) heavy_and_light_users(savings);
    for (const unsigned savings : {0U, 150'000U}) idle_users_download(savings);
    const std::string autorate = "bandwidth 30mbit autorate 5mbit 60mbit";
    for (const Direction direction : both_directions) {
        stepping_line(direction, "fixed rate", "bandwidth 30mbit");
        stepping_line(direction, "autorate", autorate);
        stepping_line(direction, "autorate, paced", autorate, Congestion::paced);
    }
}

}  // namespace
}  // namespace cakewire::sim

int main() {
    spdlog::set_level(spdlog::level::warn);
    fmt::print(
        "# The simulator's results\n\n"
        "A test holds this file to what `build/tests/simulate` prints. If a change is meant to alter it, "
        "run\n"
        "`build/tests/simulate > tests/sim/results.md`, and commit the difference with the change.\n\n"
        "| Scenario | Figure | Value |\n|---|---|---|\n");
    cakewire::sim::run_all();
}
