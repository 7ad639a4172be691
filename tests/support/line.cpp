#include "line.hpp"

#include <algorithm>

#include "cakewire/config/keywords.hpp"
#include "cakewire/config/link_keys.hpp"
#include "cakewire/config/rules.hpp"
#include "cakewire/config/subscribers_json.hpp"

namespace cakewire::testing {

namespace {

/// Longer than the batches into which the engine cuts a burst.
constexpr std::uint32_t longest_random_burst = 100;

config::LinkInForce in_force(const config::Link& link, std::uint64_t seed) {
    config::Warnings ignored;
    return {link, {}, seed, ignored};
}

config::Link link_with(const config::Settings& settings) { return {"", "", "", {settings, settings}}; }

}  // namespace

std::shared_ptr<pipeline::RuleSet> rules_of(const std::string& rules) {
    return pipeline::RuleSet::of(config::parse_rules(Json::parse("[" + rules + "]"), "rules").parsed, 1);
}

config::Link link_of(const std::string& keys) {
    config::Warnings ignored;
    return config::parse_configuration(R"({"version": 1, "links": [{)" + keys + "}]}", ignored).links.front();
}

config::Settings settings_from(const std::string& keywords, const config::Settings& base) {
    config::Warnings ignored;
    return config::apply_keywords(base, keywords, ignored);
}

Line::Line(const std::string& keywords, std::uint64_t seed) : Line{keywords, {}, Direction::up, seed} {}

Line::Line(const std::string& keywords, pipeline::ClassifierSettings shared, Direction direction,
           std::uint64_t seed)
    : Line{link_with(settings_from(keywords)), direction, std::move(shared), seed} {}

Line::Line(const config::Link& link, Direction direction, pipeline::ClassifierSettings shared,
           std::uint64_t seed)
    : link_{in_force(link, seed)},
      direction_{direction},
      shared_{std::move(shared)},
      parser_{seed},
      pipeline_{setup(), seed,
                link.subscribers.is_in_use() ? link_.most_memory(direction) : queue::unlimited_memory,
                direction} {}

Line& Line::at(Duration time) {
    cursor_ = time;
    return *this;
}

Line& Line::send(unsigned count, const Bytes& frame, const std::string& label) {
    while (count-- > 0) {
        Fate& fate = fates_.emplace_back();
        fate.bytes = frame;
        fate.label = label;
        fate.number = fates_.size() - 1;
        fate.came = cursor_;
        plan_.emplace(cursor_, &fate);
    }
    return *this;
}

Line& Line::stream(double mbit, Duration length, const Bytes& frame, const std::string& label) {
    const Duration start = cursor_;
    const double gap = static_cast<double>(frame.size()) * 8 / (mbit * 1e6);
    for (int index = 0; index * gap < to_seconds(length); ++index) {
        at(start + from_seconds((index + jitter_.fraction() / 2) * gap)).send(frame, label);
    }
    return at(start);
}

Line& Line::set(const std::string& keywords) {
    return change([this, keywords](config::Link& link) {
        link.settings[direction_] = settings_from(keywords, link.settings[direction_]);
    });
}

Line& Line::set_rules(const std::shared_ptr<pipeline::RuleSet>& rules) {
    return change([this, rules](config::Link& /*link*/) { shared_.rules = rules; });
}

Line& Line::change_subscribers(const std::string& request) {
    return change([request](config::Link& link) {
        config::Warnings ignored;
        link.subscribers = link.subscribers.with(
            config::read_subscriber_changes(Json::parse("{" + request + "}"), link.subscribers, ignored));
    });
}

Line& Line::configure(const std::string& request) {
    return change([keys = Json::parse("{" + request + "}")](config::Link& link) {
        config::Warnings ignored;
        for (const auto& key : keys.items()) config::read_link_key(link, key.key(), key.value(), "", ignored);
    });
}

Line& Line::change(const std::function<void(config::Link&)>& edit) {
    plan_.emplace(cursor_, [this, edit] {
        const pipeline::Setup before = setup();
        config::Link wanted = link_.configuration();
        edit(wanted);
        config::Warnings ignored;
        link_ = link_.changed_to(wanted, {}, ignored);
        updates_.push_back(pipeline_.prepare(before, setup()));
    });
    return *this;
}

Line& Line::stall(Duration length) {
    plan_.emplace(cursor_, [this, length] { paused_until_ = now_ + length; });
    return *this;
}

Line& Line::block(Duration length) {
    plan_.emplace(cursor_ + length - 1ns, [this] { pipeline_.note_blocked(Instant{now_ + 1ns}); });
    return stall(length);
}

Line& Line::until(Duration end) {
    end_ = end;
    return *this;
}

Line& Line::in_bursts_of(std::size_t packets) {
    leaving_.resize(packets);
    return *this;
}

Line& Line::in_random_bursts(std::uint64_t seed) {
    burst_sizes_.emplace(seed);
    return *this;
}

void Line::run() {
    while (!plan_.empty() && plan_.begin()->first <= end_) {
        drain(plan_.begin()->first);
        now_ = plan_.begin()->first;
        run_step();
    }
    drain(end_);
}

void Line::run_step() {
    if (std::holds_alternative<Fate*>(plan_.begin()->second)) {
        enqueue_burst();
    } else {
        std::get<std::function<void()>>(plan_.extract(plan_.begin()).mapped())();
    }
}

void Line::enqueue_burst() {
    const std::size_t most = burst_sizes_ ? 1 + burst_sizes_->below(longest_random_burst) : 1;
    std::vector<wire::Packet*> burst;
    while (burst.size() < most && !plan_.empty() && plan_.begin()->first == now_) {
        Fate* const* fate = std::get_if<Fate*>(&plan_.begin()->second);
        if (fate == nullptr) break;
        Slot& slot = slots_.allocate();
        slot.fate = *fate;
        parser_.parse(slot, slot.fate->bytes, static_cast<std::uint32_t>(slot.fate->bytes.size()));
        burst.push_back(&slot);
        plan_.erase(plan_.begin());
    }
    arrivals_ += burst.size();
    pipeline_.enqueue(burst, Instant{now_});
    collect_drops();
}

void Line::take_turn_of_changes() {
    if (!updates_.empty() && pipeline_.apply(updates_.front(), Instant{now_})) updates_.pop_front();
    pipeline_.migrate(Instant{now_});
    collect_drops();
    next_turn_ = now_ + (burst_sizes_ ? 50us : 0us);
}

void Line::drain(Duration end) {
    for (;;) {
        const bool is_changing = !updates_.empty() || pipeline_.is_migrating();
        if (is_changing && next_turn_ <= now_) {
            take_turn_of_changes();
            if (!burst_sizes_) continue;
        }
        const std::optional<Instant> due = pipeline_.next_departure();
        Duration time = due ? std::max({now_, due->time_since_epoch(), paused_until_}) : Duration::max();
        // While packets are migrating, the engine may have none to give before the next turn.
        if (is_changing) time = next_turn_;
        if (time > end || time == Duration::max()) return;
        now_ = time;
        if (now_ < paused_until_) continue;
        if (burst_sizes_) leaving_.resize(1 + burst_sizes_->below(longest_random_burst));
        for (wire::Packet* packet : std::span{leaving_}.first(pipeline_.dequeue(leaving_, Instant{now_}))) {
            Fate& fate = take_back(*packet);
            fate.left = now_;
            sent_.push_back(&fate);
        }
        collect_drops();
    }
}

Fate& Line::take_back(wire::Packet& packet) {
    Fate& fate = *static_cast<Slot&>(packet).fate;
    static_cast<wire::Packet&>(fate) = packet;
    slots_.free(packet);
    return fate;
}

void Line::collect_drops() {
    pipeline_.release_dropped(Instant{now_}, [this](std::span<wire::Packet* const> packets) {
        for (wire::Packet* packet : packets) take_back(*packet).dropped = true;
    });
    tap_reader_.read();
}

std::vector<const Fate*> Line::sent(const std::string& label) {
    run();
    std::vector<const Fate*> chosen = sent_;
    std::erase_if(chosen, [&](const Fate* fate) { return !label.empty() && fate->label != label; });
    return chosen;
}

std::vector<Duration> Line::departures(const std::string& label) {
    std::vector<Duration> times;
    for (const Fate* fate : sent(label)) times.push_back(*fate->left);
    return times;
}

std::vector<std::string> Line::labels() {
    std::vector<std::string> all;
    for (const Fate* fate : sent()) all.push_back(fate->label);
    return all;
}

std::vector<std::size_t> Line::numbers(const std::string& label) {
    std::vector<std::size_t> all;
    for (const Fate* fate : sent(label)) all.push_back(fate->number);
    return all;
}

double Line::mbit(const std::string& label, Duration from, Duration to) {
    std::size_t bytes = 0;
    for (const Fate* fate : sent(label))
        bytes += *fate->left >= from && *fate->left < to ? fate->bytes.size() : 0;
    return static_cast<double>(bytes) * 8 / to_seconds(to - from) / 1e6;
}

Duration Line::worst_delay(const std::string& label) {
    Duration worst = sent(label).at(0)->delay();
    for (const Fate* fate : sent(label)) worst = std::max(worst, fate->delay());
    return worst;
}

std::size_t Line::marks(const std::string& label) {
    return static_cast<std::size_t>(std::ranges::count_if(sent(label), &Fate::is_marked));
}

std::size_t Line::drops(const std::string& label) {
    run();
    const auto counts = [&](const Fate& fate) {
        return fate.dropped && (label.empty() || fate.label == label);
    };
    return static_cast<std::size_t>(std::ranges::count_if(fates_, counts));
}

std::size_t Line::arrivals() {
    run();
    return arrivals_;
}

queue::Stats Line::stats() {
    run();
    return pipeline_.stats();
}

const config::LinkInForce& Line::link() {
    run();
    return link_;
}

std::vector<sense::FlowUsage> Line::flows() {
    run();
    std::vector<sense::FlowUsage> all = tap_reader_.flows(Instant{now_});
    for (sense::FlowUsage& flow : all) flow.usage.savings = pipeline_.savings_of(flow.address_keys);
    return all;
}

}  // namespace cakewire::testing
