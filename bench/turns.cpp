// The longest turn of a real lcore, at backlogs from 1,000 to 1,000,000 packets, through all that has
// to do with a whole backlog: reports, changes of settings and of rules, mass drops, and the loss of a port.
// Then the same among 1,000 to 100,000 subscribers, through changes to one of them and to thousands.
//
// The lcore runs in virtual time, so each repeat takes the very same turns. A turn's length is the least of
// its repeats, which leaves out the machine's own stalls, and nothing that the product does every time.
#include <fmt/core.h>

#include "cakewire/config/subscribers_json.hpp"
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
    FloodPort(unsigned flows, const FrameMaker& make) : workload_{flows, make} {}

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

/// One lane on one lcore, with a flood at its port.
class Rig {
public:
    Rig(const pipeline::Setup& setup, unsigned flows, const FrameMaker& make) : port_{flows, make} {
        lcores_.emplace_back(std::nullopt, false);
        const dataplane::Placement one_lcore{0, {0}};
        const dataplane::LanePlan plan{setup, one_lcore, queue::memory_limit(setup.queueing), 1,
                                       Direction::up};
        lane_ = std::make_unique<dataplane::Lane>(plan, lcores_);
        lane_->create_pool("turns", {.buffers = plan.held_buffers() + 1024});
        const dataplane::PortHandle handle{.queues = &port_, .pool = lane_->pool().get(), .wake_ups = {{}}};
        lane_->attach_ingress(handle);
        lane_->attach_egress(handle);
    }

    [[nodiscard]] dataplane::Lane& lane() { return *lane_; }
    [[nodiscard]] const std::vector<Turn>& turns() const { return turns_; }
    void skip(Duration time) { now_ += time; }

    void take_turn(const char* phase) {
        now_ += 10us;
        const Instant start = os::now();
        lcores_.front().turn(now_, [this] { return now_; });
        turns_.push_back({phase, os::now() - start});
        lane_->tap().read([](const sense::PacketRecord& /*record*/) {});
    }

    void fill(const char* phase) {
        port_.pool = lane_->pool().get();
        const std::uint64_t backlog = lane_->capacity().bytes / queue::buffer_bytes;
        for (std::uint64_t packets = 0; packets < backlog * 5 / 4; packets += dataplane::burst_size)
            take_turn(phase);
    }

    void change(const char* phase, const pipeline::Setup& setup) {
        lane_->apply(lane_->prepare(setup));
        while (!lane_->wait_for_tasks()) take_turn(phase);
    }

    void drain(const char* phase) {
        port_.pool = nullptr;
        while (lane_->pool().available() != lane_->pool().size()) {
            for (int turn = 0; turn < 100; ++turn) take_turn(phase);
        }
    }

private:
    FloodPort port_;
    std::deque<dataplane::Lcore> lcores_;
    std::unique_ptr<dataplane::Lane> lane_;
    Instant now_{1s};
    std::vector<Turn> turns_;
};

std::vector<Turn> with_backlog(std::uint64_t backlog, unsigned flows) {
    config::Settings settings =
        testing::settings_from(fmt::format("bandwidth 50mbit interplanetary memlimit {} queues {}",
                                           backlog * queue::buffer_bytes, std::clamp(flows, 1024U, 65'536U)));
    std::shared_ptr<pipeline::RuleSet> rules;
    Rig rig{settings.setup(), flows, smallest_udp};
    const auto change = [&](const char* phase, const std::string& keywords) {
        settings = testing::settings_from(keywords, settings);
        rig.change(phase, settings.setup(rules));
    };
    rig.fill("filling");
    for (int report = 0; report < 1000; ++report) {
        (void)rig.lane().stats();
        rig.take_turn("watched, at the limit");
    }
    change("a change of tins", "diffserv4");
    rules = testing::rules_of(R"({"bulk-after": 6000})");
    change("a change of rules", "");
    rig.fill("flows sinking to Bulk");
    rules.reset();
    change("a change of discipline", "fifo limit 1000000");
    change("a change of discipline", "drr-lds drop-on-dequeue 1000s");
    rig.skip(1h);
    rig.drain("dropping a stale backlog");
    change("a change of discipline", "cake");
    rig.fill("filling");
    change("a change of rate", "unlimited internet");
    rig.drain("draining at full speed");
    change("a change of rate", "bandwidth 50mbit interplanetary");
    rig.fill("filling");
    rig.lane().discard_backlog();
    rig.drain("losing the port");
    return rig.turns();
}

/// A request that gives the first `count` subscribers these keys. `{0}` stands for a subscriber's site, and
/// `{1}` for the last three bytes of its address.
std::string for_subscribers(unsigned count, const std::string& keys, unsigned sites_on = 0) {
    std::string list;
    for (unsigned number = 0; number < count; ++number) {
        const std::string address =
            fmt::format("{}.{}.{}", number >> 16U, number >> 8U & 255U, number & 255U);
        list += fmt::format(R"({}{{"name": "{}", {}}})", number == 0 ? "" : ",", number,
                            fmt::format(fmt::runtime(keys), (number + sites_on) % 200, address));
    }
    return R"("subscribers": [)" + list + "]";
}

/// Ten sites have twenty masts each. The link has 1 Gbit/s, and is offered three times that.
std::vector<Turn> with_subscribers(unsigned count) {
    std::string sites;
    for (unsigned mast = 0; mast < 200; ++mast) {
        if (mast < 10) sites += fmt::format(R"({{"name": "site {}", "up": "120mbit"}},)", mast);
        sites += fmt::format(R"({{"name": "mast {}", "site": "site {}", "up": "8mbit"}}{})", mast, mast % 10,
                             mast == 199 ? "" : ",");
    }
    config::Warnings ignored;
    config::LinkInForce link{
        testing::link_of(fmt::format(
            R"("up": "bandwidth 1gbit memlimit 80mb", "plans": {{"p": {{"up": "5mbit", "min-up": "5kbit"}}}},
               "sites": [{}], {})",
            sites, for_subscribers(count, R"("plan": "p", "site": "mast {0}", "addresses": "10.{1}")"))),
        {},
        1,
        ignored};
    Rig rig{link.setup(Direction::up), count,
            [](unsigned flow, unsigned /*made*/) { return testing::udp().from(flow).size(46); }};
    const auto change = [&](const char* phase, const std::string& request) {
        config::Link wanted = link.configuration();
        wanted.subscribers = wanted.subscribers.with(
            config::read_subscriber_changes(Json::parse("{" + request + "}"), wanted.subscribers, ignored));
        link = link.changed_to(wanted, {}, ignored);
        rig.change(phase, link.setup(Direction::up));
        rig.fill(phase);
    };
    rig.fill("filling");
    const unsigned many = std::min(count, 10'000U);
    change("adding one", R"("subscribers": [{"name": "new", "addresses": "11.0.0.1"}])");
    change("moving thousands", for_subscribers(many, R"("site": "mast {0}")", 1));
    change("moving a site", R"("sites": [{"name": "site 0", "site": "site 1"}])");
    change("a change of plan", R"("plans": {"p": {"up": "bandwidth 4mbit diffserv4"}})");
    change("new addresses for thousands", for_subscribers(many, R"("addresses": "12.{1}")"));
    change("turning unlisted on", R"("unlisted": "p")");
    rig.skip(1s);
    rig.fill("after a stall");
    rig.lane().discard_backlog();
    rig.drain("losing the port");
    return rig.turns();
}

void measure(const std::string& title, const std::function<std::vector<Turn>()>& course) {
    constexpr int repeats = 4;
    std::vector<Turn> turns = course();
    Duration with_stalls = std::ranges::max(turns, {}, &Turn::length).length;
    for (int repeat = 1; repeat < repeats; ++repeat) {
        const std::vector<Turn> again = course();
        if (again.size() != turns.size()) throw std::logic_error{"a repeat took other turns"};
        for (std::size_t index = 0; index < turns.size(); ++index) {
            turns[index].length = std::min(turns[index].length, again[index].length);
            with_stalls = std::max(with_stalls, again[index].length);
        }
    }
    const Turn longest = std::ranges::max(turns, {}, &Turn::length);
    fmt::print("{:>17}{:>9}{:>13}{:>13}   {}\n", title, turns.size(), to_microseconds(with_stalls),
               to_microseconds(longest.length), longest.phase);
}

void print_heading(const std::string& title) {
    fmt::print("{:>17}{:>9}{:>13}{:>13}   {}\n", title, "turns", "with stalls", "longest, us", "during");
}

int run(const os::Arguments& arguments) {
    const bool only_subscribers = arguments == os::Arguments{"subscribers"};
    if (!arguments.empty() && !only_subscribers) throw UsageError{"give 'subscribers', or nothing for all"};
    const dataplane::Eal eal{{}, {}, {"-m", "512"}};
    print_heading("subscribers");
    for (const unsigned count : {1000U, 10'000U, 100'000U})
        measure(std::to_string(count), [=] { return with_subscribers(count); });
    if (only_subscribers) return 0;
    print_heading("backlog   flows");
    for (const std::uint64_t backlog : {1000U, 10'000U, 100'000U, 1'000'000U}) {
        for (const unsigned flows : {1U, 1024U, 65'536U})
            measure(fmt::format("{}{:>8}", backlog, flows), [=] { return with_backlog(backlog, flows); });
    }
    return 0;
}

}  // namespace
}  // namespace cakewire::bench

int main(int argc, char** argv) {
    return cakewire::os::run_program("bench-turns", argc, argv, cakewire::bench::run);
}
