// The methods that read and write the configuration file.
#include <spdlog/spdlog.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/change_counts.hpp"
#include "cakewire/daemon/service.hpp"
#include "cakewire/os/mapping.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/text/text.hpp"
#include "mass_removal.hpp"

namespace cakewire::daemon {
namespace {

struct Reloaded {
    LoadedConfiguration loaded;
    history::Change change{.method = "reload"};
    config::ChangeCounts subscribers{};
};

/// Edits are not worked out for more than the log would keep.
void add_edits(history::Change& change, const config::Link& before, const config::Link& after,
               const config::SubscriberChanges& touched) {
    std::size_t count = change.edits.size() + change.unkept_edits;
    for (const config::Holder holder : config::all_holders)
        count += touched.of(holder).set.size() + touched.of(holder).removed.size();
    if (count > history::ChangeLog::most_edits_in_one) {
        change.edits.clear();
        change.unkept_edits = count;
        return;
    }
    std::ranges::move(config::edits_between(before, after, touched), std::back_inserter(change.edits));
}

/// The file may list the links in another order. Its subscribers take the numbers that they are running
/// under.
Reloaded in_running_order(LoadedConfiguration loaded, const config::Configuration& running,
                          const std::string& file, bool force) {
    const std::vector<config::Link>& links = loaded.wanted.links;
    if (!std::ranges::is_permutation(links, running.links, have_same_ports)) {
        const std::vector<std::string> missing = os::missing_ports(loaded.wanted);
        if (!missing.empty()) throw UsageError{file + ": " + missing.front()};
        throw UsageError{file +
                         ": it has other links, ports or host interfaces than are running, and that takes a "
                         "restart"};
    }
    Reloaded reloaded{{.in_file = {}, .wanted = {}, .files = std::move(loaded.files)}};
    LoadedConfiguration& ordered = reloaded.loaded;
    for (const config::Link& link : running.links) {
        const auto found = std::ranges::find_if(links, std::bind_front(have_same_ports, std::cref(link)));
        ordered.wanted.links.push_back(*found);
        ordered.in_file.links.push_back(
            loaded.in_file.links[static_cast<std::size_t>(found - links.begin())]);
        const config::SubscriberChanges touched = link.subscribers.changes_to(found->subscribers);
        if (!force) refuse_mass_removal(link, touched.subscribers.removed, file);
        reloaded.subscribers.add(touched, config::Holder::subscriber, link.subscribers);
        const config::Subscribers renumbered = link.subscribers.with(touched);
        ordered.wanted.links.back().subscribers = renumbered;
        ordered.in_file.links.back().subscribers = renumbered;
        add_edits(reloaded.change, link, ordered.wanted.links.back(), touched);
    }
    return reloaded;
}

/// An error may list a thousand rows, and quote them.
std::string in_one_line(std::string_view error) {
    constexpr std::size_t longest_bytes = 500;
    const std::string line = text::with_spaces_for_controls(text::shortened(error, longest_bytes));
    return error.size() > longest_bytes ? line + "..." : line;
}

}  // namespace

Json Service::reload(const std::string& maker, bool force) {
    require_file("reload");
    const auto refuse = [&](const std::string& error) {
        set_file_fault(error);
        if (chronicle_)
            chronicle_->add_event("", "reload",
                                  fmt::format("A reload by {} was refused ({}).", maker, in_one_line(error)));
        return error + " (the running settings stay)";
    };
    try {
        return load_files(maker, force);
    } catch (const UsageError& error) {
        throw UsageError{refuse(error.what())};
    } catch (const std::exception& error) {
        throw std::runtime_error{refuse(error.what())};
    }
}

Json Service::load_files(const std::string& maker, bool force) {
    const auto bytes = std::make_shared<std::string>();
    use_disk([bytes, source = source_] { *bytes = source.read(); });
    const auto warnings = std::make_shared<config::Warnings>();
    const auto reloaded = std::make_shared<Reloaded>();
    take_time([bytes, reloaded, warnings, force, source = source_, present = running()] {
        *reloaded =
            in_running_order(source.parse(std::exchange(*bytes, {}), source.imported_files(), *warnings),
                             present, source.file.string(), force);
        os::release_free_memory();
    });
    reloaded->change.maker = maker;
    commit(reloaded->loaded.wanted, std::move(reloaded->change), *warnings);
    in_file_ = reloaded->loaded.in_file;
    set_file_fault("");
    for (ManagedLink& link : links_) {
        const std::optional<report::ModemStatus>& modem = link.observer().snapshot().modem;
        if (modem && modem->is_followed(context_.clock())) continue;
        for (const Direction direction : both_directions) link.use_own_rate(direction, *warnings);
    }
    last_loaded_.update(
        [reloaded](const LastLoaded& last) { last.remember(std::exchange(reloaded->loaded.files, {})); },
        waiter(), 5s, *warnings);

    // The list of subscribers could be many megabytes long, and whoever reloads has just written it.
    config::Configuration brief = running();
    for (config::Link& link : brief.links) link.subscribers = {};
    Json result = config::to_json(brief);
    const auto [added, changed, removed] = reloaded->subscribers;
    if (added + changed + removed != 0) {
        result.update(to_json(reloaded->subscribers));
        spdlog::info("subscribers: {} added, {} changed, {} removed", added, changed, removed);
    }
    return with_warnings(result, *warnings);
}

void Service::set_file_fault(const std::string& error) {
    for (ManagedLink& link : links_) link.observer().set_file_fault(in_one_line(error));
}

Json Service::save() {
    require_file("save");
    const auto warnings = std::make_shared<config::Warnings>();
    constexpr Duration time_for_a_subscriber = 200us;
    std::size_t subscribers = 0;
    for (const config::Link& link : in_file_.links)
        subscribers += link.subscribers.count(config::Holder::subscriber);
    const Duration time_to_think = subscribers * time_for_a_subscriber;
    const config::Configuration saved = confirmed(*warnings);
    const auto file = std::make_shared<SavedFile>();
    use_disk([file, warnings, source = source_, loaded = in_file_,
              saved] { *file = source.save(loaded, saved, *warnings); },
             time_to_think);
    const auto remember = [file, loaded = std::exchange(in_file_, saved), saved](const LastLoaded& last) {
        last.remember_save(std::exchange(*file, {}), loaded, saved);
        os::release_free_memory();
    };
    last_loaded_.update(remember, waiter(), 5s + time_to_think, *warnings);
    return with_warnings({{"file", source_.file.string()}}, *warnings);
}

void Service::use_disk(const std::function<void()>& work, Duration time_to_think) const {
    const auto timeout = std::chrono::floor<std::chrono::seconds>(5s + time_to_think);
    if (waiter().run(work, timeout)) return;
    throw std::runtime_error{
        fmt::format("gave up on {} after {} s; check its disk, and then what the file holds",
                    source_.file.string(), timeout.count())};
}

void Service::require_file(std::string_view method) const {
    if (!source_.file.empty()) return;
    throw std::runtime_error{
        fmt::format("there is no file to {}, because cakewired was started without --config; "
                    "`cakewire get` prints one",
                    method)};
}

}  // namespace cakewire::daemon
