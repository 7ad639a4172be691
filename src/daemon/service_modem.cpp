// The method through which `cakewire follow-modem` reports.
#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/daemon/service.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

/// The text may quote what a modem has sent.
std::string printable_member(const Json& params, const std::string& key) {
    constexpr std::size_t longest_bytes = 300;
    return text::with_spaces_for_controls(text::shortened(config::string_member(params, key), longest_bytes));
}

Rate rate_member(const Json& rates, const std::string& key) {
    const Rate rate = with_context(key, [&] { return config::parse_rate(rates.value(key, Json{}).dump()); });
    if (!rate.limited()) throw UsageError{key + ": must be above 0"};
    return rate;
}

report::ModemStatus modem_in(const Json& params, Instant now) {
    report::ModemStatus modem{printable_member(params, "source"), now, printable_member(params, "problem")};
    if (!modem.problem.empty()) return modem;
    for (const Direction direction : both_directions) {
        with_context(name_of(direction), [&] {
            const Json rates = params.value(name_of(direction), Json{});
            config::require_object(rates, {"sync_bps", "rate_bps"});
            modem.sync[direction] = rate_member(rates, "sync_bps");
            modem.rates[direction] = rate_member(rates, "rate_bps");
        });
    }
    return modem;
}

}  // namespace

Json Service::follow_modem(const Json& params) {
    config::Warnings warnings;
    const std::size_t link = link_named_in(params);
    modem_followers_[link].follow(links_[link], modem_in(params, context_.clock()), warnings);
    return with_warnings(Json::object(), warnings);
}

}  // namespace cakewire::daemon
