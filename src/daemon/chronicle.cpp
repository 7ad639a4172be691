// Feeding the archive.
#include "cakewire/daemon/chronicle.hpp"

#include <spdlog/spdlog.h>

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
      keeper_{context_.folder, context_.size_cap, context_.waiter},
      minute_written_{floor<std::chrono::minutes>(context_.wall_clock())} {
    for (LinkObserver* link : links_) recorders_.emplace_back(*link, context_.wall_clock());
    add_event("", "start", "cakewired started.");
}

std::vector<history::SharedChange> Chronicle::recall() {
    const auto memory = std::make_shared<history::Memory>();
    try {
        keeper_.use([memory](history::Archive& archive) { *memory = archive.recall(); }, 3s);
    } catch (const std::exception& error) {
        spdlog::warn("earlier changes cannot be undone in this run, since {}", error.what());
        return {};
    }
    for (const history::HostRow& host : memory->hosts) {
        const std::optional<sense::Device> device = device_in(host);
        for (LinkObserver* link : links_) {
            if (device && link->in_force().configuration().name == host.subject.link)
                link->devices().recall(*device);
        }
    }
    return std::move(memory->changes);
}

void Chronicle::tick() {
    const history::WallTime now = context_.wall_clock();
    if (const history::WallTime minute = floor<std::chrono::minutes>(now); minute != minute_written_) {
        minute_written_ = minute;
        collect();
        keeper_.commit(now);
    }
    history::Batch batch;
    for (LinkRecorder& recorder : recorders_) recorder.tick(batch, now);
    keeper_.add(std::move(batch));
}

void Chronicle::collect(const std::optional<history::Subject>& only) {
    history::Batch batch;
    for (std::size_t index = 0; index < links_.size(); ++index) {
        links_[index]->refresh_status(context_.waiter.clock());
        if (only) {
            recorders_[index].collect_for(*only, batch, context_.wall_clock());
        } else {
            recorders_[index].collect(batch, context_.wall_clock());
        }
    }
    keeper_.add(std::move(batch));
}

void Chronicle::add_event(const std::string& link, const std::string& kind, const std::string& text) {
    keeper_.add({.events = {{context_.wall_clock(), link, kind, text}}});
}

void Chronicle::add_changes(std::vector<history::SharedChange> changes) {
    // cake-autorate changes the rates ten times a second, all day.
    constexpr Allowance prompt_writes{.burst = 20, .interval = 10min};
    if (changes.empty()) return;
    keeper_.add({.changes = std::move(changes)});
    if (prompt_writes.try_to_spend(prompt_writes_paid_until_, context_.waiter.clock()))
        keeper_.commit(context_.wall_clock());
}

void Chronicle::finish() {
    for (LinkObserver* link : links_) link->learn_devices(context_.waiter.clock());
    collect();
    add_event("", "start", "cakewired stopped.");
    keeper_.commit(context_.wall_clock());
}

}  // namespace cakewire::daemon
