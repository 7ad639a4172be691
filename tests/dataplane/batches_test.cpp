// One direction between two ports, in virtual time in which sending can cost CPU time.
#include "dataplane/lcore.hpp"
#include "fakes.hpp"
#include "support/subscribers.hpp"

namespace cakewire::testing {
namespace {

class OneWay {
public:
    explicit OneWay(const std::string& keywords, bool sleeps = true)
        : OneWay{settings_from(keywords).setup(), true, sleeps} {}

    OneWay(const pipeline::Setup& setup, bool is_interface, bool sleeps) {
        signals_.follow(setup);
        tx = std::make_unique<dataplane::TxStage>(setup, 1, queue::unlimited_memory, Direction::up, signals_);
        rx.emplace(dataplane::RxStage::Share{0, 1}, 1, signals_, *tx);
        dataplane::PortHandle handle = in.open(pool_);
        handle.is_interface = is_interface;
        rx->attach(handle);
        tx->attach({out.open(pool_).queues, is_interface, sleeps});
    }

    /// Returns how many frames left.
    std::uint64_t turn() {
        const std::uint64_t before = out.sent;
        rx->poll(now);
        tx->poll(now);
        return out.sent - before;
    }

    /// Sleeps from deadline to deadline until nothing waits, and returns when each frame left.
    std::vector<Instant> drain() {
        std::vector<Instant> departures;
        for (std::optional<Instant> deadline = now; deadline; deadline = tx->deadline(now)) {
            now = std::max(now, *deadline);
            departures.insert(departures.end(), turn(), now);
        }
        return departures;
    }

private:
    static dataplane::Pool make_pool() {
        start_eal();
        return dataplane::Pool{"batches", {.buffers = 8192}};
    }

    dataplane::Pool pool_ = make_pool();
    dataplane::LaneSignals signals_;

public:
    FakePort in{"lan0"};
    FakePort out{"wan0"};
    std::unique_ptr<dataplane::TxStage> tx;
    std::optional<dataplane::RxStage> rx;
    Instant now{1s + 37us};
};

std::vector<Instant> departures_of_a_burst(const std::string& keywords, bool sleeps) {
    OneWay lane{keywords, sleeps};
    lane.in.arriving.resize(200, udp().size(1000));
    return lane.drain();
}

std::size_t distinct(const std::vector<Instant>& times) {
    return std::set(times.begin(), times.end()).size();
}

}  // namespace

TEST(Batches, GrowWithTheRateAndDelayNoFrameByMoreThanAPause) {
    for (const auto& [rate, most_wake_ups] : {std::pair{"100mbit", 99U}, {"1gbit", 12U}}) {
        const std::string keywords = std::string{"besteffort bandwidth "} + rate;
        const std::vector<Instant> exact = departures_of_a_burst(keywords, false);
        const std::vector<Instant> batched = departures_of_a_burst(keywords, true);
        ASSERT_THAT(batched, SizeIs(200));
        EXPECT_EQ(distinct(exact), 200U);
        EXPECT_LE(distinct(batched), most_wake_ups);
        EXPECT_EQ(batched.front(), exact.front());
        for (std::size_t index = 0; index < exact.size(); ++index)
            EXPECT_THAT(batched[index] - exact[index], AllOf(Ge(0ns), Le(167us)));
    }
}

TEST(Batches, AreNotMadeAtALowRateNorForShortTargetsOrQueues) {
    for (const char* keywords :
         {"bandwidth 10mbit interplanetary", "bandwidth 1gbit rtt 1ms", "fifo limit 200 bandwidth 1gbit"}) {
        EXPECT_EQ(departures_of_a_burst(keywords, true), departures_of_a_burst(keywords, false)) << keywords;
    }
}

TEST(Batches, LeaveThePortUnwatchedOnlyWhileFramesGather) {
    OneWay lane{"bandwidth 1gbit"};
    lane.in.arriving.push_back(udp());
    EXPECT_EQ(lane.turn(), 1U);
    EXPECT_FALSE(lane.rx->can_wait(lane.now));
    lane.now += 10us;
    lane.in.arriving.resize(2, udp());
    EXPECT_EQ(lane.turn(), 1U);
    EXPECT_TRUE(lane.rx->can_wait(lane.now));
    lane.drain();
    EXPECT_FALSE(lane.rx->can_wait(lane.now));
}

// Each frame that leaves costs 4 us and lets the sender send another, as TCP's window of 1,000 would.
TEST(Batches, KeepTheQueueInCakeWhenTheCpuIsTheLimit) {
    OneWay lane{"unlimited interplanetary"};
    lane.in.arriving.resize(1000, udp());
    for (int turn = 0; turn < 100; ++turn) {
        const std::uint64_t sent = lane.turn();
        lane.now += 4us * sent;
        lane.in.arriving.insert(lane.in.arriving.end(), sent, udp());
    }
    EXPECT_LE(lane.in.arriving.size(), 32U);
    const queue::Stats stats = lane.tx->stats();
    EXPECT_GT(stats.backlog_packets, 900U);
    EXPECT_EQ(stats.in_full_batches, stats.sent_packets);
}

TEST(Batches, ThatAPortRefusesAreNoSignOfASlowCpu) {
    OneWay lane{"unlimited interplanetary"};
    lane.in.arriving.resize(1000, udp());
    for (int turn = 0; turn < 40; ++turn) {
        lane.out.refuses_frames = turn % 2 == 0;
        lane.turn();
    }
    EXPECT_LT(lane.tx->stats().in_full_batches * 10, lane.tx->stats().sent_packets);
}

TEST(Bursts, LetTheSubscribersBacklogDrainAfterAStallThoughTheLoadGoesOn) {
    constexpr unsigned count = 2000;
    std::string entries = subscriber(1, R"("up": "20mbit")");
    for (unsigned host = 2; host <= count; ++host) entries += "," + subscriber(host, R"("up": "20mbit")");
    config::Warnings none;
    const config::LinkInForce link{
        link_of(R"("up": "bandwidth 100gbit", "subscribers": [)" + entries + "]"), {}, 1, none};
    OneWay lane{link.setup(Direction::up), false, false};
    Random random{1};
    const auto take_turns = [&](int turns, bool sends) {
        for (int turn = 0; turn < turns; ++turn) {
            while (lane.in.arriving.size() < dataplane::burst_size)
                lane.in.arriving.push_back(udp().size(46).from(1 + random.below(count)));
            lane.rx->poll(lane.now);
            lane.now += 20us;
            if (sends) lane.tx->poll(lane.now);
        }
    };
    take_turns(30, false);
    take_turns(300, true);
    EXPECT_LT(lane.tx->stats().backlog_packets, 64U);
    EXPECT_EQ(lane.tx->wanted_burst(), dataplane::burst_size);
}

}  // namespace cakewire::testing
