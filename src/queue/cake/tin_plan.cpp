#include "tin_plan.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>

namespace cakewire::queue::cake {
namespace {

void assign(TinPlan& plan, std::uint8_t tin, std::initializer_list<unsigned> code_points) {
    for (const unsigned dscp : code_points) plan.tin_of_dscp.at(dscp) = tin;
}

TinPlan diffserv3() {
    TinPlan plan{{{"Best Effort", 1, 1}, {"Bulk", 1.0 / 16, 0}, {"Voice", 1.0 / 4, 2}}};
    assign(plan, 1, {1, 8});
    assign(plan, 2, {4, 44, 46, 48, 56});
    return plan;
}

TinPlan diffserv4() {
    TinPlan plan{
        {{"Best Effort", 1, 1}, {"Bulk", 1.0 / 16, 0}, {"Video", 1.0 / 2, 2}, {"Voice", 1.0 / 4, 3}}};
    assign(plan, 1, {1, 8});
    assign(plan, 2, {4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38});
    assign(plan, 3, {32, 40, 44, 46, 48, 56});
    return plan;
}

TinPlan eight_tins() {
    TinPlan plan;
    for (const char* name : {"Tin 0", "Tin 1", "Tin 2", "Tin 3", "Tin 4", "Tin 5", "Tin 6", "Tin 7"}) {
        plan.tins.push_back({name, std::pow(7.0 / 8, plan.tins.size()), plan.tins.size()});
    }
    return plan;
}

TinPlan diffserv8() {
    TinPlan plan = eight_tins();
    plan.tin_of_dscp.fill(2);
    assign(plan, 0, {1});
    assign(plan, 1, {2, 8, 10, 12, 14});
    assign(plan, 3, {24, 26, 28, 30, 34, 36, 38});
    assign(plan, 4, {4, 18, 20, 22});
    assign(plan, 5, {16});
    assign(plan, 6, {32, 40, 44, 46});
    assign(plan, 7, {48, 56});
    return plan;
}

TinPlan precedence() {
    TinPlan plan = eight_tins();
    for (unsigned dscp = 0; dscp < 64; ++dscp) assign(plan, static_cast<std::uint8_t>(dscp / 8), {dscp});
    return plan;
}

}  // namespace

TinPlan TinPlan::of(TinMode mode) {
    switch (mode) {
        case TinMode::diffserv3: return diffserv3();
        case TinMode::diffserv4: return diffserv4();
        case TinMode::diffserv8: return diffserv8();
        case TinMode::precedence: return precedence();
        case TinMode::besteffort: break;
    }
    return {{{"Tin 0", 1, 0}}};
}

// In whole bytes a second, as Linux has it, so that the statistics agree.
Rate TinPlan::threshold(std::size_t tin, Rate link_rate) const {
    if (tins[tin].share == 1 || !link_rate.limited()) return link_rate;
    const double bytes = static_cast<double>(link_rate.bytes_per_second()) * tins[tin].share;
    return Rate{std::max<std::uint64_t>(static_cast<std::uint64_t>(bytes), 1) * 8};
}

}  // namespace cakewire::queue::cake
