#include "parameters.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>

namespace cakewire::queue::cake {
namespace {

/// The code points of RFC 2474, 2597, 3246, 5865 and 8622, and the old type-of-service bits that still occur.
namespace dscp {
enum CodePoint : std::uint8_t {
    // clang-format off
    le = 1, tos_throughput = 2, tos_low_delay = 4,
    cs1 = 8,  af11 = 10, af12 = 12, af13 = 14,
    cs2 = 16, af21 = 18, af22 = 20, af23 = 22,
    cs3 = 24, af31 = 26, af32 = 28, af33 = 30,
    cs4 = 32, af41 = 34, af42 = 36, af43 = 38,
    cs5 = 40, voice_admit = 44, ef = 46,
    cs6 = 48, cs7 = 56,
    // clang-format on
};
}  // namespace dscp

/// What a tin mode means: its tins, and the code points of each. Any other goes in tin 0.
struct TinPlan {
    struct Entry {
        std::string_view name;
        double share = 0;  ///< of the rate
        std::size_t column = 0;
    };

    void add(const Entry& tin, std::initializer_list<dscp::CodePoint> code_points = {}) {
        assign(count, code_points);
        tins.at(count) = tin;
        ++count;
    }

    void assign(std::uint8_t tin, std::initializer_list<dscp::CodePoint> code_points) {
        for (const dscp::CodePoint code_point : code_points) tin_of_dscp.at(code_point) = tin;
    }

    std::array<Entry, most_tins> tins{};
    std::uint8_t count = 0;
    std::array<std::uint8_t, wire::dscp_count> tin_of_dscp{};
};

TinPlan besteffort() {
    TinPlan plan;
    plan.add({"Tin 0", 1, 0});
    return plan;
}

TinPlan diffserv3() {
    using namespace dscp;
    TinPlan plan;
    plan.add({"Best Effort", 1, 1});
    plan.add({"Bulk", 1.0 / 16, 0}, {le, cs1});
    plan.add({"Voice", 1.0 / 4, 2}, {tos_low_delay, voice_admit, ef, cs6, cs7});
    return plan;
}

TinPlan diffserv4() {
    using namespace dscp;
    TinPlan plan;
    plan.add({"Best Effort", 1, 1});
    plan.add({"Bulk", 1.0 / 16, 0}, {le, cs1});
    plan.add({"Video", 1.0 / 2, 2},
             {tos_low_delay, cs2, af21, af22, af23, cs3, af31, af32, af33, af41, af42, af43});
    plan.add({"Voice", 1.0 / 4, 3}, {cs4, cs5, voice_admit, ef, cs6, cs7});
    return plan;
}

/// Each tin has seven eighths of the share of the one below.
TinPlan eight_tins() {
    TinPlan plan;
    double share = 1;
    for (const char* name : {"Tin 0", "Tin 1", "Tin 2", "Tin 3", "Tin 4", "Tin 5", "Tin 6", "Tin 7"}) {
        plan.add({name, share, plan.count});
        share *= 7.0 / 8;
    }
    return plan;
}

TinPlan diffserv8() {
    using namespace dscp;
    constexpr std::uint8_t best_effort_tin = 2;
    TinPlan plan = eight_tins();
    plan.tin_of_dscp.fill(best_effort_tin);
    plan.assign(0, {le});
    plan.assign(1, {tos_throughput, cs1, af11, af12, af13});
    plan.assign(3, {cs3, af31, af32, af33, af41, af42, af43});
    plan.assign(4, {tos_low_delay, af21, af22, af23});
    plan.assign(5, {cs2});
    plan.assign(6, {cs4, cs5, voice_admit, ef});
    plan.assign(7, {cs6, cs7});
    return plan;
}

/// The top three bits of the DSCP are IP's old precedence field.
TinPlan precedence() {
    TinPlan plan = eight_tins();
    for (unsigned code_point = 0; code_point < wire::dscp_count; ++code_point)
        plan.tin_of_dscp.at(code_point) = static_cast<std::uint8_t>(code_point >> 3U);
    return plan;
}

TinPlan plan_of(TinMode mode) {
    switch (mode) {
        case TinMode::diffserv3: return diffserv3();
        case TinMode::diffserv4: return diffserv4();
        case TinMode::diffserv8: return diffserv8();
        case TinMode::precedence: return precedence();
        case TinMode::besteffort: break;
    }
    return besteffort();
}

/// In whole bytes a second, as Linux has it, so that the statistics agree.
Rate threshold_of(double share, Rate link_rate) {
    if (share == 1 || !link_rate.limited()) return link_rate;
    const double bytes = static_cast<double>(link_rate.bytes_per_second()) * share;
    return Rate{std::max<std::uint64_t>(static_cast<std::uint64_t>(bytes), 1) * 8};
}

std::uint32_t least_harmful_load_of(const CobaltParameters& cobalt) {
    constexpr Duration::rep never = std::numeric_limits<std::uint32_t>::max();
    const Duration::rep frames = cobalt.frame_time > 0ns ? cobalt.target / 2 / cobalt.frame_time : never;
    return static_cast<std::uint32_t>(std::clamp<Duration::rep>(frames + 1, 2, never));
}

/// What the tin sends in half of its target, and at least two frames.
std::int32_t crowd_overdraft_of(Rate threshold, const CobaltParameters& cobalt) {
    constexpr std::uint64_t least = 2 * wire::full_frame_bytes;
    constexpr std::uint64_t most = 64 * wire::full_frame_bytes;
    return static_cast<std::int32_t>(std::clamp(threshold.size_in(cobalt.target / 2).bytes, least, most));
}

}  // namespace

Parameters Parameters::of(const ShaperSettings& shaper, const CakeSettings& settings) {
    constexpr double weight_of_whole_link = 4096;
    const TinPlan plan = plan_of(settings.tins);
    Parameters parameters{.tin_of_dscp = plan.tin_of_dscp,
                          .flow_mode = settings.flows,
                          .ack_filter = settings.ack_filter,
                          .is_rate_limited = shaper.bandwidth.limited(),
                          .l4s = std::nullopt,
                          .tin_count = plan.count};
    if (settings.l4s) parameters.l4s.emplace(CobaltParameters::of(settings.rtt, shaper.bandwidth));
    for (std::size_t index = 0; index < plan.count; ++index) {
        const TinPlan::Entry& tin = plan.tins[index];
        const Rate threshold = threshold_of(tin.share, shaper.bandwidth);
        const CobaltParameters cobalt = CobaltParameters::of(settings.rtt, threshold);
        parameters.tins[index] = {.quantum = threshold.limited() ? quantum_of(threshold.bytes_per_second())
                                                                 : wire::full_frame_bytes,
                                  .cobalt = cobalt,
                                  .sojourn_per_bulk_flow = shaper.ingress ? 2 * cobalt.frame_time : 0ns,
                                  .least_harmful_load = least_harmful_load_of(cobalt),
                                  .crowd_overdraft = crowd_overdraft_of(threshold, cobalt),
                                  .threshold = threshold,
                                  .weight = static_cast<std::int64_t>(tin.share * weight_of_whole_link),
                                  .name = tin.name,
                                  .column = tin.column};
    }
    return parameters;
}

}  // namespace cakewire::queue::cake
