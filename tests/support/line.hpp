// One direction in virtual time, for tests that read as a timeline: inject this, expect that.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <variant>

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/pipeline/pipeline.hpp"
#include "cakewire/sense/tap_reader.hpp"
#include "cakewire/wire/packet_store.hpp"
#include "cakewire/wire/parser.hpp"
#include "frames.hpp"

namespace cakewire::testing {

/// What became of one frame, with a copy of its descriptor as it left.
struct Fate : wire::Packet {
    [[nodiscard]] Duration delay() const { return left.value() - came; }

    Bytes bytes;
    std::string label;
    std::size_t number = 0;  ///< in the order of injection
    Duration came{};
    std::optional<Duration> left;
    bool dropped = false;
};

/// Frames are planned first. Asking about them runs the line until it is empty, unless until() stops it
/// earlier.
class Line {
public:
    explicit Line(const std::string& keywords, std::uint64_t seed = 1);
    Line(const std::string& keywords, pipeline::ClassifierSettings shared,
         Direction direction = Direction::up, std::uint64_t seed = 1);
    Line(const config::Link& link, Direction direction, pipeline::ClassifierSettings shared = {},
         std::uint64_t seed = 1);

    /// What follows is planned for this time.
    Line& at(Duration time);
    Line& send(unsigned count, const Bytes& frame, const std::string& label = "");
    Line& send(const Bytes& frame, const std::string& label = "") { return send(1, frame, label); }
    /// Whole frames at this rate, evenly but for a little jitter.
    Line& stream(double mbit, Duration length, const Bytes& frame, const std::string& label = "");
    Line& set(const std::string& keywords);
    Line& set_rules(const std::shared_ptr<pipeline::RuleSet>& rules);
    /// Takes the params of the socket's method `change`, without their braces.
    Line& change_subscribers(const std::string& request);
    /// Takes the params of the method `configure`, likewise.
    Line& configure(const std::string& request);
    /// The lcore does not run for this long.
    Line& stall(Duration length);
    /// The port refuses packets for this long.
    Line& block(Duration length);
    Line& until(Duration end);
    /// The most that is asked for at once, which is otherwise one.
    Line& in_bursts_of(std::size_t packets);

    /// From now on, frames that are planned for the same time arrive in bursts, and leave in bursts, of
    /// random sizes. A turn then takes 50 us while packets are migrating, so that arrivals and changes meet a
    /// migration that is under way.
    Line& in_random_bursts(std::uint64_t seed);

    /// In the order of leaving. An empty label means all.
    std::vector<const Fate*> sent(const std::string& label = "");
    std::vector<Duration> departures(const std::string& label = "");
    std::vector<std::string> labels();
    std::vector<std::size_t> numbers(const std::string& label = "");
    double mbit(const std::string& label, Duration from, Duration to);
    Duration worst_delay(const std::string& label = "");
    std::size_t marks(const std::string& label = "");
    std::size_t drops(const std::string& label = "");
    std::size_t arrivals();
    queue::Stats stats();
    std::vector<sense::FlowUsage> flows();
    const config::LinkInForce& link();

private:
    struct Slot : wire::Packet {
        Fate* fate = nullptr;
    };

    [[nodiscard]] pipeline::Setup setup() const {
        return link_.setup(direction_, shared_.rules, shared_.nat);
    }
    Line& change(const std::function<void(config::Link&)>& edit);
    Fate& take_back(wire::Packet& packet);
    void run();
    void run_step();
    void enqueue_burst();
    void take_turn_of_changes();
    void drain(Duration end);
    void collect_drops();

    config::LinkInForce link_;
    Direction direction_;
    pipeline::ClassifierSettings shared_;  ///< the rules and the NAT table
    wire::Parser parser_;
    pipeline::Pipeline pipeline_;
    wire::PacketStore<Slot> slots_{1U << 16U};
    sense::TapReader tap_reader_{pipeline_.tap()};
    Random jitter_{7};
    std::optional<Random> burst_sizes_;
    std::multimap<Duration, std::variant<Fate*, std::function<void()>>> plan_;
    std::deque<pipeline::PipelineUpdate> updates_;
    Duration next_turn_{};
    std::deque<Fate> fates_;
    std::vector<const Fate*> sent_;
    std::vector<wire::Packet*> leaving_{1};
    std::size_t arrivals_ = 0;
    Duration cursor_{};
    Duration now_{};
    Duration end_ = Duration::max();
    Duration paused_until_{};
};

/// From a list of rules in JSON, without its brackets.
std::shared_ptr<pipeline::RuleSet> rules_of(const std::string& rules);
/// From the keys of a link in JSON, without its braces.
config::Link link_of(const std::string& keys);
config::Settings settings_from(const std::string& keywords, const config::Settings& base = {});

}  // namespace cakewire::testing
