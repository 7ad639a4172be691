// One direction's settings as the user has given them.
//
// They include the settings of disciplines that are not in force, because `set` keeps what it does not name:
// after `set up fifo` and `set up cake`, CAKE has its old tins again. The methods give what is in force.
#pragma once

#include <optional>

#include "cakewire/pipeline/setup.hpp"
#include "cakewire/sense/autorate_settings.hpp"

namespace cakewire::config {

enum class DisciplineKind : std::uint8_t { cake, afvq, drr_lds, fifo };

/// What makes several addresses one host, or one address several.
struct HostOptions {
    bool nat = false;
    bool by_mac = false;

    friend bool operator==(HostOptions, HostOptions) = default;
};

struct AutorateOptions {
    std::optional<sense::RateRange> range;
    bool from_bandwidth = false;  ///< `autorate-ingress`, which takes the range from the bandwidth
    bool dry_run = false;
    unsigned headroom_percent = sense::default_headroom_percent;

    friend bool operator==(const AutorateOptions&, const AutorateOptions&) = default;
};

struct Settings {
    [[nodiscard]] bool is_cake() const { return discipline == DisciplineKind::cake; }
    [[nodiscard]] queue::Settings queueing() const;
    /// `nat` is used only if these settings ask for it.
    [[nodiscard]] pipeline::Setup setup(std::shared_ptr<pipeline::RuleSet> rules = {},
                                        std::shared_ptr<const pipeline::NatTable> nat = {}) const;
    /// Returns nothing if the rate is fixed.
    [[nodiscard]] std::optional<sense::AutorateSettings> autorate_in_force() const;
    /// Whether autorate sets the rate, as it does not in a dry run.
    [[nodiscard]] bool is_steered() const { return autorate_in_force() && !autorate.dry_run; }
    /// Whether the discipline gives each host a share.
    [[nodiscard]] bool has_host_fairness() const;
    /// Whether a light flow has a queue of its own.
    [[nodiscard]] bool isolates_flows() const;
    /// Whether reports list a packet under its source, rather than its destination.
    [[nodiscard]] bool hosts_are_sources(Direction direction) const;

    DisciplineKind discipline = DisciplineKind::cake;
    queue::ShaperSettings shaper{};
    ByteSize memlimit{};
    bool split_gso = true;

    queue::CakeSettings cake{};
    queue::AfvqSettings afvq{};
    queue::DrrLdsSettings drr_lds{};
    queue::FifoSettings fifo{};

    // These are not queueing, but they are keywords of cake, and count only while cake is in force.
    HostOptions hosts{};
    wire::WashSettings wash{};
    AutorateOptions autorate{};
    std::uint32_t fwmark = 0;

    friend bool operator==(const Settings&, const Settings&) = default;
};

}  // namespace cakewire::config
