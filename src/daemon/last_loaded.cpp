#include "cakewire/daemon/last_loaded.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/os/files.hpp"
#include "mass_removal.hpp"

namespace cakewire::daemon {

struct LastLoaded::Copy {
    struct Failure {
        std::string own;
        std::string error;
        std::chrono::sys_seconds until;
    };

    ConfigurationFiles files;
    std::optional<Failure> failed{};
};

namespace {

constexpr int last_loaded_version = 1;

Json as_binary(const std::string& bytes) { return Json::binary({bytes.begin(), bytes.end()}); }

std::string from_binary(const Json& value) { return {value.get_binary().begin(), value.get_binary().end()}; }

config::FileReader reader_of(const ConfigurationFiles& files) {
    return [&files](const std::string& name) {
        const auto found = files.imported.find(name);
        if (found == files.imported.end()) throw UsageError{name + " has never loaded"};
        return found->second;
    };
}

/// Parses mixtures of the present files and the last ones, and holds each to the last configuration.
class StartAttempts {
public:
    StartAttempts(const ConfigurationSource& source, const ConfigurationFiles& last,
                  const LastLoaded::Obstacle& obstacle)
        : source_{source}, last_files_{last}, obstacle_{obstacle} {}

    /// Throws UsageError if the last files would do better.
    LoadedConfiguration attempt(const std::string& own, const config::FileReader& read_imported,
                                config::Warnings& warnings) {
        config::Warnings of_attempt;
        LoadedConfiguration loaded = source_.parse(own, read_imported, of_attempt);
        const std::string obstacle = obstacle_(loaded.wanted);
        if (loaded.files != last_files_ && last()) {
            refuse_mass_removal_at_start(last()->wanted, loaded.wanted, source_.file.string());
            if (!obstacle.empty() && obstacle_(last()->wanted).empty())
                throw UsageError{source_.file.string() + ": " + obstacle};
        }
        warnings.insert(warnings.end(), of_attempt.begin(), of_attempt.end());
        return loaded;
    }

    /// Keeps the present configuration file if the fault is in an imported one, and the other way round.
    std::optional<LoadedConfiguration> fall_back(const std::optional<std::string>& own,
                                                 config::Warnings& warnings) {
        if (!last()) return std::nullopt;
        if (own == last_files_.own || last_files_.imported.empty()) return last();
        for (const bool keeps_own : {true, false}) {
            try {
                if (!keeps_own) return attempt(last_files_.own, source_.imported_files(), warnings);
                if (own) return attempt(*own, reader_of(last_files_), warnings);
            } catch (const UsageError&) {
                continue;
            }
        }
        return last();
    }

private:
    /// Nothing if the command line's options do not suit the last files.
    const std::optional<LoadedConfiguration>& last() {
        if (std::exchange(has_parsed_last_, true)) return last_;
        try {
            config::Warnings already_given;
            last_ = source_.parse(last_files_.own, reader_of(last_files_), already_given);
        } catch (const UsageError&) {
            last_.reset();
        }
        return last_;
    }

    const ConfigurationSource& source_;
    const ConfigurationFiles& last_files_;
    const LastLoaded::Obstacle& obstacle_;
    bool has_parsed_last_ = false;
    std::optional<LoadedConfiguration> last_;
};

}  // namespace

LastLoaded::LastLoaded(ConfigurationSource source, const std::filesystem::path& state_folder)
    : source_{std::move(source)},
      path_{source_.file.empty() || state_folder.empty() ? "" : state_folder / "last-loaded.cbor"} {}

LoadedConfiguration LastLoaded::load(const std::function<std::string()>& read_own, const Obstacle& obstacle,
                                     config::Warnings& warnings) const {
    const std::optional<Copy> copy = read_or_warn(warnings);
    if (!copy) return source_.parse(read_own(), source_.imported_files(), warnings);
    StartAttempts attempts{source_, copy->files, obstacle};
    std::optional<std::string> own;
    try {
        own = read_own();
        if (copy->failed && own == copy->failed->own && os::wall_time() < copy->failed->until) {
            own.reset();
            throw UsageError{source_.file.string() +
                             ": the last start failed with it: " + copy->failed->error};
        }
        return attempts.attempt(*own, source_.imported_files(), warnings);
    } catch (const UsageError& error) {
        std::optional<LoadedConfiguration> loaded = attempts.fall_back(own, warnings);
        if (!loaded) throw;
        loaded->fault = error.what();
        return std::move(*loaded);
    }
}

void LastLoaded::update(const std::function<void(const LastLoaded&)>& work, const os::Waiter& waiter,
                        Duration timeout, config::Warnings& warnings) const {
    try {
        const bool has_answered = waiter.run([work, self = *this] { work(self); }, timeout);
        if (!has_answered) throw std::runtime_error{"the disk does not answer"};
    } catch (const std::exception& error) {
        warnings.push_back(
            fmt::format("a start could not fall back on these settings, since {} was not written: {}",
                        path_.string(), error.what()));
    }
}

void LastLoaded::remember(const ConfigurationFiles& files) const { write({files}); }

void LastLoaded::remember_failure(const ConfigurationFiles& files, const std::string& error,
                                  std::chrono::sys_seconds until) const {
    std::optional<Copy> copy = read();
    if (!copy) return;
    // If the last file has failed too, the fault is not the newer one's, which gets its next try.
    const bool is_newer = files.own != copy->files.own;
    write(is_newer ? Copy{copy->files, {{files.own, error, until}}} : Copy{copy->files});
}

void LastLoaded::remember_save(const SavedFile& saved, const config::Configuration& loaded,
                               const config::Configuration& running) const {
    std::optional<Copy> copy = read();
    if (!copy) return;
    std::string& own = copy->files.own;
    config::Warnings already_given;
    own = own == saved.before ? saved.after
                              : config::rewrite_configuration(own, loaded, running, already_given);
    write(*copy);
}

std::optional<LastLoaded::Copy> LastLoaded::read() const {
    if (path_.empty() || !exists(path_)) return std::nullopt;
    const Json json = Json::from_cbor(os::read_file(path_, SIZE_MAX - 1));
    if (json.at("version") != last_loaded_version)
        throw std::runtime_error{"another version of cakewire wrote it"};
    if (json.at("path") != as_binary(absolute(source_.file).lexically_normal())) return std::nullopt;
    Copy copy{{from_binary(json.at("own"))}};
    for (const auto& [name, bytes] : json.at("imported").items())
        copy.files.imported[name] = from_binary(bytes);
    if (const auto failed = json.find("failed"); failed != json.end()) {
        copy.failed = {
            from_binary(failed->at("own")), from_binary(failed->at("error")),
            std::chrono::sys_seconds{std::chrono::seconds{failed->at("until").get<std::int64_t>()}}};
    }
    return copy;
}

std::optional<LastLoaded::Copy> LastLoaded::read_or_warn(config::Warnings& warnings) const {
    const auto copy = std::make_shared<std::optional<Copy>>();
    try {
        const bool has_answered = os::Waiter{}.run([copy, self = *this] { *copy = self.read(); }, 10s);
        if (!has_answered) throw std::runtime_error{"the disk does not answer"};
        return std::move(*copy);
    } catch (const std::exception& error) {
        warnings.push_back(fmt::format("cannot fall back on {}: {}", path_.string(), error.what()));
        return std::nullopt;
    }
}

void LastLoaded::write(const Copy& copy) const {
    if (path_.empty()) return;
    Json json{{"version", last_loaded_version},
              {"path", as_binary(absolute(source_.file).lexically_normal())},
              {"own", as_binary(copy.files.own)},
              {"imported", Json::object()}};
    for (const auto& [name, bytes] : copy.files.imported) json["imported"][name] = as_binary(bytes);
    if (copy.failed) {
        json["failed"] = {{"own", as_binary(copy.failed->own)},
                          {"error", as_binary(copy.failed->error)},
                          {"until", copy.failed->until.time_since_epoch().count()}};
    }
    std::string bytes;
    Json::to_cbor(json, bytes);
    // Billing may reload every minute, and the disk may be an SD card.
    std::error_code absent;
    if (file_size(path_, absent) == bytes.size() && os::read_file(path_, bytes.size()) == bytes) return;
    create_directories(path_.parent_path());
    os::replace_file(path_, bytes, 0600);
}

}  // namespace cakewire::daemon
