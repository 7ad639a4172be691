#include "box.hpp"

#include "cakewire/config/subscribers_json.hpp"

namespace cakewire::sim {
namespace {

config::LinkInForce in_force(const config::Link& link, std::uint64_t seed) {
    config::Warnings none;
    return {link, {}, seed, none};
}

}  // namespace

Lane::Lane(Events& events, const pipeline::Setup& setup, Direction direction, std::uint64_t seed, Sink egress)
    : events_{events},
      setup_{setup},
      pipeline_{setup, seed, queue::unlimited_memory, direction},
      parser_{seed},
      egress_{std::move(egress)} {}

void Lane::receive(Datagram datagram) {
    Slot& slot = slots_.allocate();
    slot.datagram = std::move(datagram);
    parser_.parse(slot, slot.datagram.frame, static_cast<std::uint32_t>(slot.datagram.frame.size()));
    burst_.push_back(&slot);
    schedule_turn(events_.now());
}

void Lane::apply(pipeline::PipelineUpdate& update) {
    while (!pipeline_.apply(update, events_.now())) pipeline_.migrate(events_.now());
    setup_ = update.setup;
    schedule_turn(events_.now());
}

// An event cannot be cancelled, so one that an earlier turn has replaced does nothing.
void Lane::schedule_turn(Instant time) {
    if (next_turn_ && *next_turn_ <= time) return;
    next_turn_ = time;
    events_.at(time, [this, time] {
        if (next_turn_ == time) take_turn();
    });
}

void Lane::take_turn() {
    const Instant now = events_.now();
    next_turn_.reset();
    if (now < stalled_until_) {
        schedule_turn(stalled_until_);
        return;
    }
    constexpr std::size_t longest_burst = 64;
    for (std::size_t first = 0; first < burst_.size(); first += longest_burst)
        pipeline_.enqueue(std::span{burst_}.subspan(first, std::min(longest_burst, burst_.size() - first)),
                          now);
    burst_.clear();
    if (pipeline_.is_migrating()) pipeline_.migrate(now);
    std::array<wire::Packet*, 128> leaving{};
    for (wire::Packet* packet : std::span{leaving}.first(pipeline_.dequeue(leaving, now))) {
        egress_(std::move(static_cast<Slot*>(packet)->datagram));
        slots_.free(*packet);
    }
    pipeline_.release_dropped(now, [this](std::span<wire::Packet* const> packets) {
        for (wire::Packet* packet : packets) slots_.free(*packet);
    });
    if (const std::optional<Instant> due = pipeline_.next_departure()) schedule_turn(std::max(*due, now));
}

Box::Box(Events& events, const config::Link& configuration, std::uint64_t seed,
         const PerDirection<Sink>& egresses, MakeEchoPort make_echoes)
    : events_{events},
      lanes_{{events, configuration.settings.up.setup(), Direction::up, seed, egresses.up},
             {events, configuration.settings.down.setup(), Direction::down, seed, egresses.down}},
      make_echoes_{std::move(make_echoes)},
      seed_{seed},
      control_{std::make_unique<daemon::ManagedLink>(*this, in_force(configuration, seed), snapshot_,
                                                     make_echoes_(), seed, events.now())} {
    events.every(daemon::ManagedLink::tick_interval, [this] { control_->tick(events_.now()); });
}

void Box::set(Direction direction, const std::string& keywords) {
    config::Warnings ignored;
    config::Link wanted = control_->configuration();
    wanted.settings[direction] = config::apply_keywords(wanted.settings[direction], keywords, ignored);
    change_to(wanted);
}

void Box::set_ping(const std::vector<std::string>& hosts) {
    config::Link wanted = control_->configuration();
    wanted.ping = hosts;
    change_to(wanted);
}

config::Warnings Box::change_subscribers(const std::string& keys) {
    config::Warnings ignored;
    config::Link wanted = control_->configuration();
    wanted.subscribers = wanted.subscribers.with(
        config::read_subscriber_changes(Json::parse("{" + keys + "}"), wanted.subscribers, ignored));
    return change_to(wanted);
}

void Box::restart() {
    const config::LinkInForce kept = control_->observer().in_force();
    snapshot_ = report::LinkSnapshot();
    control_ =
        std::make_unique<daemon::ManagedLink>(*this, kept, snapshot_, make_echoes_(), seed_, events_.now());
}

config::Warnings Box::change_to(const config::Link& wanted) {
    config::Warnings warnings;
    daemon::LinkUpdate update = control_->prepare(wanted, warnings);
    control_->apply(update, warnings);
    return warnings;
}

void Box::stall(Duration length) {
    for (const Direction direction : both_directions) lanes_[direction].stall_until(events_.now() + length);
}

pipeline::PipelineUpdate Box::prepare(Direction direction, const pipeline::Setup& wanted) {
    return lanes_[direction].pipeline().prepare(setup(direction), wanted);
}

bool Box::apply(Direction direction, pipeline::PipelineUpdate update) {
    lanes_[direction].apply(update);
    return true;
}

queue::Stats Box::stats(Direction direction) {
    queue::Stats stats = lanes_[direction].pipeline().stats();
    stats.taken = events_.now();
    return stats;
}

void Box::add_savings(Direction direction, std::span<sense::FlowUsage> flows) {
    for (sense::FlowUsage& flow : flows)
        flow.usage.savings = lanes_[direction].pipeline().savings_of(flow.address_keys);
}

}  // namespace cakewire::sim
