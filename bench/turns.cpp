// The longest turn of a real lcore, at backlogs from 1,000 to 1,000,000 packets, through all that has
// to do with a whole backlog: reports, changes of settings and of rules, mass drops, and the loss of a port.
//
// The lcore runs in virtual time, so each repeat takes the very same turns. A turn's length is the least of
// its repeats, which leaves out the machine's own stalls, and nothing that the product does every time.
#include <fmt/core.h>

#include "cakewire/config/rules.hpp"
#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/program.hpp"
#include "dataplane/lane.hpp"
#include "workload.hpp"

namespace cakewire::bench {
namespace {

/// Receives a full burst whenever it is asked, and sends at once.
class FloodPort final : public dataplane::Queues {
public:
    explicit FloodPort(unsigned flows) : workload_{flows, smallest_udp} {}

    std::size_t receive(std::uint16_t /*queue*/, std::span<rte_mbuf*> buffers) override {
        if (pool == nullptr) return 0;
        for (rte_mbuf*& buffer : buffers) {
            buffer = dataplane::copy_to_buffers(workload_.frame(workload_.next_index()), pool);
            if (buffer == nullptr) throw std::runtime_error{"the pool is empty"};
        }
        return buffers.size();
    }

    dataplane::Sent send(std::span<rte_mbuf*> buffers) override {
        rte_pktmbuf_free_bulk(buffers.data(), static_cast<unsigned>(buffers.size()));
        return {buffers.size()};
    }

    rte_mempool* pool = nullptr;  ///< null while the flood is off

private:
    Workload workload_;
};

struct Turn {
    const char* phase;
    Duration length;
};

class Course {
public:
    Course(std::uint64_t backlog, unsigned flows)
        : backlog_{backlog},
          settings_{testing::settings_from(
              fmt::format("bandwidth 50mbit interplanetary memlimit {} queues {}",
                          backlog * queue::buffer_bytes, std::clamp(flows, 1024U, 65'536U)))},
          port_{flows} {
        lcores_.emplace_back(std::nullopt, false);
        const dataplane::Placement one_lcore{0, {0}};
        const dataplane::LanePlan plan{settings_.setup(), one_lcore,
                                       queue::memory_limit(settings_.queueing()), 1, Direction::up};
        lane_ = std::make_unique<dataplane::Lane>(plan, lcores_);
        lane_->create_pool("turns", {.buffers = plan.held_buffers() + 1024});
        const dataplane::PortHandle handle{.queues = &port_, .pool = lane_->pool().get(), .wake_ups = {{}}};
        lane_->attach_ingress(handle);
        lane_->attach_egress(handle);
    }

    std::vector<Turn> run() {
        fill("filling");
        for (int report = 0; report < 1000; ++report) {
            (void)lane_->stats();
            take_turn("watched, at the limit");
        }
        change("a change of tins", "diffserv4");
        rules_ = pipeline::RuleSet::of(
            config::parse_rules(Json::parse(R"([{"bulk-after": 6000}])"), "rules").parsed, 1);
        change("a change of rules", "");
        fill("flows sinking to Bulk");
        rules_.reset();
        change("a change of discipline", "fifo limit 1000000");
        change("a change of discipline", "drr-lds drop-on-dequeue 1000s");
        now_ += 1h;
        drain("dropping a stale backlog");
        change("a change of discipline", "cake");
        fill("filling");
        change("a change of rate", "unlimited internet");
        drain("draining at full speed");
        change("a change of rate", "bandwidth 50mbit interplanetary");
        fill("filling");
        lane_->discard_backlog();
        drain("losing the port");
        return turns_;
    }

private:
    void take_turn(const char* phase) {
        now_ += 10us;
        const Instant start = os::now();
        lcores_.front().turn(now_, [this] { return now_; });
        turns_.push_back({phase, os::now() - start});
        lane_->tap().read([](const sense::PacketRecord& /*record*/) {});
    }

    void fill(const char* phase) {
        port_.pool = lane_->pool().get();
        for (std::uint64_t packets = 0; packets < backlog_ * 5 / 4; packets += dataplane::burst_size)
            take_turn(phase);
    }

    void change(const char* phase, const std::string& keywords) {
        settings_ = testing::settings_from(keywords, settings_);
        lane_->apply(lane_->prepare(settings_.setup(rules_)));
        while (!lane_->wait_for_tasks()) take_turn(phase);
    }

    void drain(const char* phase) {
        port_.pool = nullptr;
        while (lane_->pool().available() != lane_->pool().size()) {
            for (int turn = 0; turn < 100; ++turn) take_turn(phase);
        }
    }

    std::uint64_t backlog_;
    config::Settings settings_;
    std::shared_ptr<pipeline::RuleSet> rules_;
    FloodPort port_;
    std::deque<dataplane::Lcore> lcores_;
    std::unique_ptr<dataplane::Lane> lane_;
    Instant now_{1s};
    std::vector<Turn> turns_;
};

void measure(std::uint64_t backlog, unsigned flows) {
    constexpr int repeats = 4;
    std::vector<Turn> turns = Course{backlog, flows}.run();
    Duration with_stalls = std::ranges::max(turns, {}, &Turn::length).length;
    for (int repeat = 1; repeat < repeats; ++repeat) {
        const std::vector<Turn> again = Course{backlog, flows}.run();
        if (again.size() != turns.size()) throw std::logic_error{"a repeat took other turns"};
        for (std::size_t index = 0; index < turns.size(); ++index) {
            turns[index].length = std::min(turns[index].length, again[index].length);
            with_stalls = std::max(with_stalls, again[index].length);
        }
    }
    const Turn longest = std::ranges::max(turns, {}, &Turn::length);
    fmt::print("{:>9}{:>8}{:>9}{:>13}{:>13}   {}\n", backlog, flows, turns.size(),
               to_microseconds(with_stalls), to_microseconds(longest.length), longest.phase);
}

int run(const os::Arguments& /*arguments*/) {
    const dataplane::Eal eal{{}, {}, {"-m", "512"}};
    fmt::print("{:>9}{:>8}{:>9}{:>13}{:>13}   {}\n", "backlog", "flows", "turns", "with stalls",
               "longest, us", "during");
    for (const std::uint64_t backlog : {1000U, 10'000U, 100'000U, 1'000'000U}) {
        for (const unsigned flows : {1U, 1024U, 65'536U}) measure(backlog, flows);
    }
    return 0;
}

}  // namespace
}  // namespace cakewire::bench

int main(int argc, char** argv) {
    return cakewire::os::run_program("bench-turns", argc, argv, cakewire::bench::run);
}
