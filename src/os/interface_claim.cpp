#include "cakewire/os/interface_claim.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <bitset>
#include <thread>

#include "cakewire/base/units.hpp"
#include "cakewire/config/text.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/ethtool.hpp"

namespace cakewire::os {
namespace {

/// What an interface was like: a bit for each harmful feature, and two more.
struct Original {
    static constexpr std::string_view prefix = "cakewire:";
    static constexpr std::size_t up = harmful_features.size();
    static constexpr std::size_t promiscuous = up + 1;

    static Original of(const Interface& interface) {
        Original original{.alias = interface.alias};
        for (std::size_t bit = 0; bit < harmful_features.size(); ++bit) {
            original.bits[bit] = feature_is_on(interface.name, harmful_features.at(bit).feature);
        }
        original.bits[up] = interface.up;
        original.bits[promiscuous] = interface.promiscuous;
        return original;
    }

    static std::optional<Original> noted_in(const std::string& alias) {
        Original original;
        const std::size_t end = prefix.size() + original.bits.size();
        if (!alias.starts_with(prefix) || alias.find_first_not_of("01", prefix.size()) != end)
            return std::nullopt;
        original.bits = decltype(bits){alias, prefix.size(), original.bits.size()};
        original.alias = alias.substr(end + 1);
        return original;
    }

    [[nodiscard]] std::string note() const {
        constexpr std::size_t longest_alias = 255;
        return fmt::format("{}{}:{}", prefix, bits.to_string(), alias).substr(0, longest_alias);
    }

    std::bitset<promiscuous + 1> bits{};
    std::string alias;
};

Interface require_interface(const std::string& name) {
    if (const std::optional<Interface> interface = find_interface(name)) return *interface;
    std::vector<std::string> names;
    for (const Interface& interface : list_interfaces()) {
        if (interface.ethernet) names.push_back(interface.name);
    }
    throw std::runtime_error{fmt::format(
        "there is no interface {}; name one that `ip link` lists ({}), a PCI address or a DPDK vdev",
        config::in_quotes(name),
        names.empty() ? "none is Ethernet" : fmt::format("{}", fmt::join(names, ", ")))};
}

/// Waits a moment, because a process that was just killed may still be on its way out.
Descriptor lock_interface(const Interface& interface) {
    Descriptor lock{checked(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "cannot open a socket")};
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    fmt::format("cakewire/interface/{}", interface.index)
        .copy(&address.sun_path[1], sizeof address.sun_path - 1);
    for (int attempt = 0; attempt < 25; ++attempt) {
        if (::bind(lock.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return lock;
        std::this_thread::sleep_for(20ms);
    }
    throw std::runtime_error{fmt::format(
        "{} is busy: another cakewired has it; stop that one, or name another port", interface.name)};
}

void require_free(const Interface& interface, bool force) {
    const auto refuse = [&](std::string_view why) {
        throw std::runtime_error{
            fmt::format("{} {}", interface.name, fmt::format(fmt::runtime(why), interface.name))};
    };
    if (!interface.ethernet) refuse("is not an Ethernet interface; name one that is");
    if (interface.master_index != 0 && !is_bypassed(interface)) {
        refuse("is busy: it is in a bridge or a bond; free it with `ip link set {} nomaster`");
    }
    if (interface.has_xdp && !Original::noted_in(interface.alias)) {
        refuse("is busy: it has another XDP program; remove that with `ip link set {} xdp off`");
    }
    if (!force && carries_default_route(interface.index)) {
        refuse(
            "carries this host's default route, and shaping on it would cut the host off; name another port, "
            "or give --force");
    }
}

}  // namespace

InterfaceClaim::InterfaceClaim(const std::string& name, bool force)
    : at_start_{require_interface(name)}, lock_{lock_interface(at_start_)} {
    require_free(at_start_, force);
}

InterfaceClaim::~InterfaceClaim() {
    try {
        if (prepared_) restore();
    } catch (const std::exception& error) {
        spdlog::warn("{} is not back as it was: {}", at_start_.name, error.what());
    }
}

void InterfaceClaim::prepare() {
    const Interface interface = require_interface(at_start_.name);
    end_bypass(interface);
    const Original original = Original::noted_in(interface.alias).value_or(Original::of(interface));
    set_alias(interface.index, original.note());
    prepared_ = true;
    if (interface.has_xdp) detach_xdp(interface.index);
    for (const FeatureName& name : harmful_features) {
        if (!feature_is_on(interface.name, name.feature) || set_feature(interface.name, name.feature, false))
            continue;
        spdlog::warn("{} will not turn off '{}'; try `{}`", interface.name, name.ethtool_word,
                     command_to_turn_off(interface.name, name));
    }
    set_promiscuous(interface.index, true);
    set_interface_up(interface.index, true);
}

std::optional<Interface> InterfaceClaim::look() const {
    std::optional<Interface> interface = find_interface(at_start_.name);
    return interface && interface->index == at_start_.index ? interface : std::nullopt;
}

void InterfaceClaim::restore() const {
    const std::optional<Interface> interface = look();
    if (!interface) return;
    const std::optional<Original> original = Original::noted_in(interface->alias);
    if (!original) return;
    if (interface->has_xdp) detach_xdp(interface->index);
    for (std::size_t bit = 0; bit < harmful_features.size(); ++bit) {
        if (original->bits[bit]) set_feature(interface->name, harmful_features.at(bit).feature, true);
    }
    set_promiscuous(interface->index, original->bits[Original::promiscuous]);
    set_interface_up(interface->index, original->bits[Original::up]);
    set_alias(interface->index, original->alias);
}

}  // namespace cakewire::os
