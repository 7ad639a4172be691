#include "upnp_answers.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "cakewire/base/number.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::modem {
namespace {

using BitRates = PerDirection<std::uint64_t>;

std::string argument_in(const UpnpAnswer& answer, const char* name) {
    return answer ? text::lower_case(text::trimmed(answer(name))) : "";
}

std::optional<BitRates> rates_in(const UpnpAnswer& answer, const char* up_name, const char* down_name) {
    const auto up = number_in<std::uint64_t>(argument_in(answer, up_name));
    const auto down = number_in<std::uint64_t>(argument_in(answer, down_name));
    if (!up || !down) return std::nullopt;
    return BitRates{*up, *down};
}

/// The fastest ports overflow the 32 bits that UPnP has for a rate.
bool is_speed_of_port(const BitRates& rates) {
    constexpr std::array<std::uint64_t, 6> megabits{10, 100, 1000, 2500, 5000, 10'000};
    return rates.up == rates.down && std::ranges::any_of(megabits, [&](std::uint64_t speed) {
               return static_cast<std::uint32_t>(speed * 1'000'000) == static_cast<std::uint32_t>(rates.down);
           });
}

/// What gateways say when nobody has told them the rates, or the rates do not fit.
bool is_fixed_default(const BitRates& rates) {
    constexpr std::array<BitRates, 3> defaults{
        {{4'194'304, 8'388'608},    // OpenWrt's 512 and 1,024 KiB/s
         {4'200'000, 4'200'000},    // miniupnpd, if the port has no speed
         {1'000'000, 1'000'000}}};  // a FRITZ!Box on a very fast line
    return std::ranges::find(defaults, rates) != defaults.end();
}

}  // namespace

BitRates rates_of_gateway(std::string_view description, const UpnpCall& call) {
    const UpnpAnswer link = call("GetCommonLinkProperties");
    std::optional<BitRates> rates =
        rates_in(link, "NewLayer1UpstreamMaxBitRate", "NewLayer1DownstreamMaxBitRate");
    if (!rates) throw std::runtime_error{"the modem gives no rates for GetCommonLinkProperties"};
    if (text::is_one_of(argument_in(link, "NewPhysicalLinkStatus"), {"down", "initializing"})) return {};

    // Other makes log each action that they do not know, so they are asked only if their rates are of no use.
    std::string access = argument_in(link, "NewWANAccessType");
    const bool is_fritz_box = text::lower_case(description).find("fritz") != std::string::npos;
    if (is_fritz_box || rates->up == rates->down || rates->down == UINT32_MAX) {
        const UpnpAnswer more = call("GetAddonInfos");
        const std::optional<BitRates> wide = rates_in(more, "NewX_AVM_DE_Layer1UpstreamMaxBitRate64",
                                                      "NewX_AVM_DE_Layer1DownstreamMaxBitRate64");
        if (wide && wide->up != 0 && wide->down != 0) rates = wide;
        // The 32-bit rates of a FRITZ!Box may be false, so one lost answer must not put them in force.
        if (is_fritz_box && !more) throw std::runtime_error{"the modem does not answer GetAddonInfos"};
        access += argument_in(more, "NewX_AVM_DE_WANAccessType");
    }

    const std::string said =
        fmt::format("the modem says {} down and {} up", config::format_rate({rates->down}),
                    config::format_rate({rates->up}));
    if (is_fixed_default(*rates))
        throw std::runtime_error{said + ", which is its default and not the line's rate"};
    // miniupnpd calls every line a cable, so only these two show that the gateway has the modem in it.
    const bool has_modem =
        access.find("dsl") != std::string::npos || access.find("fiber") != std::string::npos;
    if (is_speed_of_port(*rates) && !has_modem)
        throw std::runtime_error{said + ", which is its Ethernet port's speed and not the line's rate"};
    return *rates;
}

}  // namespace cakewire::modem
