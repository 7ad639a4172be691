// Feeding the archive.
#include "cakewire/daemon/chronicle.hpp"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include "cakewire/base/allowance.hpp"

namespace cakewire::daemon {
namespace {

std::optional<sense::Device> device_in(const history::HostRow& host) {
    sense::Device device{wire::Mac::parse(host.subject.key), {}, host.name};
    for (const std::string& text : host.addresses) {
        if (const auto address = wire::Address::parse(text)) device.addresses.push_back(*address);
    }
    return device.addresses.empty() ? std::nullopt : std::optional{device};
}

}  // namespace

Chronicle::Chronicle(Context context, std::vector<LinkObserver*> links)
    : context_{std::move(context)},
      links_{std::move(links)},
      keeper_{context_.folder, context_.spare_folder, context_.size_cap, context_.waiter},
      clock_{{}, read_clocks()} {
    for (LinkObserver* link : links_) recorders_.emplace_back(*link);
}

std::vector<history::SharedChange> Chronicle::recall() {
    auto memory = std::make_shared<history::Memory>();
    try {
        keeper_.use([memory](history::Archive& archive) { *memory = archive.recall(); }, 3s);
    } catch (const std::exception& error) {
        spdlog::warn("earlier changes cannot be undone in this run, since {}", error.what());
        // The archive's thread may yet fill the first one.
        memory = std::make_shared<history::Memory>();
    }
    for (const history::HostRow& host : memory->hosts) {
        const std::optional<sense::Device> device = device_in(host);
        for (std::size_t index = 0; index < links_.size(); ++index) {
            if (device && links_[index]->in_force().configuration().name == host.subject.link)
                recorders_[index].recall(*device);
        }
    }
    const history::ClockReading reading = read_clocks();
    clock_ = {memory->timeline, reading};
    keeper_.add({.clock = clock_.follow(reading)});
    wall_time_ = reading.wall;
    now_ = clock_.now();
    minute_written_ = floor<std::chrono::minutes>(now_);
    for (LinkRecorder& recorder : recorders_) recorder.set_time(now_);
    log_clock_notes();
    add_event("", "start", "cakewired started.");
    return std::move(memory->changes);
}

history::ClockReading Chronicle::read_clocks() const {
    return {context_.wall_clock(), context_.waiter.clock(), context_.is_clock_synchronised()};
}

void Chronicle::follow_clock() {
    if (context_.wall_clock() == wall_time_) return;
    const history::ClockReading reading = read_clocks();
    wall_time_ = reading.wall;
    history::Batch news{.clock = clock_.follow(reading)};
    const bool has_stepped = abs(clock_.now() - now_) > history::Clock::least_step;
    // A crowd's counts are of up to a minute, and belong to the time before the step.
    if (has_stepped && std::ranges::any_of(recorders_, &LinkRecorder::has_crowd)) keeper_.add(take_counts());
    now_ = clock_.now();
    log_clock_notes();
    if (!has_stepped && news.size() == 0) return;
    for (const history::TimeCorrection& correction : news.clock.corrections)
        spdlog::info("history that was written under a wrong clock is moved by {} s", correction.by.count());
    for (LinkRecorder& recorder : recorders_) recorder.set_time(now_);
    collected_at_ = now_;
    minute_written_ = floor<std::chrono::minutes>(now_);
    keeper_.add_past_limit(std::move(news));
    keeper_.commit(now_);
}

std::vector<std::string> Chronicle::clock_notes() const {
    std::vector<std::string> notes;
    if (now_ != wall_time_) {
        notes.emplace_back(
            "the clock is behind the history, which counts on from its own last time until the clock is "
            "right");
    } else if (clock_.is_wrong()) {
        notes.emplace_back("the clock has not been set, so the history's times are wrong until it is");
    }
    if (!clock_.is_synchronised())
        notes.emplace_back(
            "the clock is not synchronised, so history and schedules may go by a wrong time; see "
            "`timedatectl`");
    return notes;
}

void Chronicle::log_clock_notes() {
    const std::vector<std::string> notes = clock_notes();
    if (notes == logged_clock_notes_) return;
    for (const std::string& note : notes) spdlog::warn("{}", note);
    if (notes.empty()) spdlog::info("the clock is synchronised");
    logged_clock_notes_ = notes;
}

report::HistoryStatus Chronicle::status() const {
    report::HistoryStatus status = keeper_.status();
    status.clock_notes = clock_notes();
    return status;
}

void Chronicle::tick() {
    follow_clock();
    if (const history::WallTime minute = floor<std::chrono::minutes>(now_); minute != minute_written_) {
        minute_written_ = minute;
        keeper_.add(take_counts());
        keeper_.commit(now_);
    }
    history::Batch batch;
    for (LinkRecorder& recorder : recorders_) recorder.tick(batch, now_);
    keeper_.add(std::move(batch));
}

history::Batch Chronicle::take_counts(const std::optional<history::Subject>& only) {
    history::Batch batch;
    for (std::size_t index = 0; index < links_.size(); ++index) {
        links_[index]->refresh_status(context_.waiter.clock());
        if (only) {
            recorders_[index].collect_for(*only, batch, now_);
        } else {
            recorders_[index].collect(batch, now_);
        }
    }
    if (only) return batch;
    // A row costs the archive's thread about 10 µs, of which questions may cause a fifth of its time.
    constexpr std::size_t rows_at_any_time = 20'000;
    constexpr Duration pause_for_a_row = 50us;
    collected_at_ = now_;
    next_collection_for_question_ = context_.waiter.clock();
    if (batch.size() > rows_at_any_time)
        next_collection_for_question_ += pause_for_a_row * static_cast<std::int64_t>(batch.size());
    return batch;
}

void Chronicle::collect(const std::optional<history::Subject>& only) {
    follow_clock();
    keeper_.add(take_counts(only));
}

void Chronicle::collect_for_question() {
    if (context_.waiter.clock() < next_collection_for_question_) return;
    for (LinkObserver* link : links_) link->learn_devices(context_.waiter.clock());
    keeper_.add(take_counts());
}

void Chronicle::add_event(const std::string& link, const std::string& kind, const std::string& text) {
    follow_clock();
    keeper_.add({.events = {{now_, link, kind, text}}});
}

void Chronicle::add_changes(std::vector<history::SharedChange> changes) {
    // cake-autorate changes the rates ten times a second, all day.
    constexpr Allowance prompt_writes{.burst = 20, .interval = 10min};
    if (changes.empty()) return;
    keeper_.add({.changes = std::move(changes)});
    if (prompt_writes.try_to_spend(prompt_writes_paid_until_, context_.waiter.clock())) keeper_.commit(now_);
}

void Chronicle::finish() {
    for (LinkObserver* link : links_) link->learn_devices(context_.waiter.clock());
    follow_clock();
    history::Batch last = take_counts();
    last.events.push_back({now_, "", "start", "cakewired stopped."});
    keeper_.add_past_limit(std::move(last));
    keeper_.commit(now_);
    // The keeper is waited for only after the ports have been closed.
    constexpr Duration time_to_close_ports = 10s;
    sd_notify(0, fmt::format("EXTEND_TIMEOUT_USEC={}",
                             to_microseconds(time_to_close_ports + keeper_.time_to_finish()))
                     .c_str());
}

}  // namespace cakewire::daemon
