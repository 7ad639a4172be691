// What a plan, a subscriber or a site says it may have: caps, minimums, a weight and a schedule.
//
// Terms are kept as they were written, since what they leave out comes from a plan and a link that can
// change.
#pragma once

#include <memory>
#include <unordered_map>

#include "cakewire/config/keywords.hpp"
#include "cakewire/config/schedule.hpp"

namespace cakewire::config {

inline constexpr std::uint32_t largest_subscriber_weight = 1000;
inline constexpr std::size_t longest_name_bytes = 128;

enum class Holder : std::uint8_t { subscriber, site, plan };

/// The keys of its terms that a holder may have, in the order in which they are written.
std::span<const std::string_view> keys_of_terms(Holder holder);

struct Terms {
    Json written = Json::object();
    std::string fingerprint{};  ///< the same for terms that are written alike
    std::string plan{};         ///< empty for none
    std::optional<Schedule> schedule{};
};

using SharedTerms = std::shared_ptr<const Terms>;

/// Reads terms out of the objects that hold them. Those that are written alike are checked once, and shared.
class TermsReader {
public:
    explicit TermsReader(Warnings& warnings) : warnings_{warnings} {}

    /// Ignores other keys. Throws UsageError, whose message starts with the key.
    SharedTerms read(const Json& object, Holder holder);

private:
    Warnings& warnings_;
    std::unordered_map<std::string, SharedTerms> known_;
};

/// What terms come to, in one direction and at one time.
struct Entitlement {
    /// What a subscriber or a site has if its terms say nothing: the link's settings, without its rate.
    static Entitlement inherited_from(Settings link);

    /// Changes what an object of terms, or a window's values, name.
    void apply(const Json& values, Direction direction, Warnings& warnings);
    /// `plan` is null unless the terms name one.
    void apply(const Terms& terms, const Terms* plan, Direction direction, TimeOfWeek time);

    Settings settings;
    Rate minimum{};
    std::uint32_t weight = 1;
};

/// As apply_json(), but a rate alone stands for `bandwidth`.
Settings apply_rate_or_settings(const Settings& base, const Json& value, const std::string& path,
                                Warnings& warnings);

/// The schedule that counts, or null. A subscriber's own replaces its plan's.
const Schedule* schedule_of(const Terms& terms, const Terms* plan);

/// The name of a subscriber, a site or a plan, trimmed. Throws UsageError.
std::string checked_name(std::string_view name);

/// Adds a warning, unless there are so many that nobody would read it; the last then says so.
void add_warning(Warnings& warnings, std::string warning);

Json terms_schema(Holder holder);

}  // namespace cakewire::config
