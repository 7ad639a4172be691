#include "line.hpp"

#include <algorithm>

#include "cakewire/config/keywords.hpp"

namespace cakewire::testing {

config::Settings settings_from(const std::string& keywords, const config::Settings& base) {
    config::Warnings ignored;
    return config::apply_keywords(base, keywords, ignored);
}

Line::Line(const std::string& keywords, std::uint64_t seed) : Line{keywords, {}, Direction::up, seed} {}

Line::Line(const std::string& keywords, pipeline::ClassifierSettings shared, Direction direction,
           std::uint64_t seed)
    : settings_{settings_from(keywords)},
      shared_{std::move(shared)},
      parser_{seed},
      pipeline_{setup(), seed, queue::boundless, direction} {}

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
        plan_.emplace(cursor_, [this, &fate] {
            Slot& slot = slots_.allocate();
            slot.fate = &fate;
            parser_.parse(slot, fate.bytes, static_cast<std::uint32_t>(fate.bytes.size()));
            pipeline_.enqueue(std::array<wire::Packet*, 1>{&slot}, Instant{now_});
            collect_drops();
        });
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
    return change([this, keywords] { settings_ = settings_from(keywords, settings_); });
}

Line& Line::set_rules(const std::shared_ptr<pipeline::RuleSet>& rules) {
    return change([this, rules] { shared_.rules = rules; });
}

Line& Line::change(const std::function<void()>& edit) {
    plan_.emplace(cursor_, [this, edit] {
        const pipeline::Setup before = setup();
        edit();
        pipeline::PipelineUpdate prepared = pipeline_.prepare(before, setup());
        pipeline_.apply(prepared, Instant{now_});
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

void Line::run() {
    while (!plan_.empty() && plan_.begin()->first <= end_) {
        const auto step = plan_.extract(plan_.begin());
        drain(step.key());
        now_ = step.key();
        step.mapped()();
    }
    drain(end_);
}

void Line::drain(Duration end) {
    while (const std::optional<Instant> due = pipeline_.next_departure()) {
        const Duration time = std::max({now_, due->time_since_epoch(), paused_until_});
        if (time > end) return;
        now_ = time;
        for (wire::Packet* packet : std::span{leaving_}.first(pipeline_.dequeue(leaving_, Instant{now_}))) {
            auto* fate = &take_back(*packet);
            fate->left = now_;
            sent_.push_back(fate);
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

queue::Stats Line::stats() {
    run();
    return pipeline_.stats();
}

std::vector<sense::FlowUsage> Line::flows() {
    run();
    std::vector<sense::FlowUsage> all = tap_reader_.flows(Instant{now_});
    for (sense::FlowUsage& flow : all) flow.usage.savings = pipeline_.savings_of(flow.address_keys);
    return all;
}

}  // namespace cakewire::testing
