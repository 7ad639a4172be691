#include "cakewire/dataplane/dataplane.hpp"

#include <spdlog/spdlog.h>

#include <random>

#include "cakewire/dataplane/eal.hpp"
#include "running_link.hpp"

namespace cakewire::dataplane {
namespace {

std::uint64_t secret_seed() {
    std::random_device device;
    return std::uint64_t{device()} << 32U | device();
}

/// Never less than any rate can ask for, so that only `memlimit` and `limit` can outgrow the pool.
ByteSize backlog_capacity(const queue::Settings& settings) {
    return std::max(queue::memory_limit(settings), queue::largest_automatic_limit);
}

LanePlan plan_lane(const config::Link& link, Direction direction, const Placement& placement,
                   const Options& options) {
    const std::size_t receivers = placement.rx_lcores.size();
    const std::size_t in_rings =
        placement.rx_lcores.front() == placement.tx_lcore ? 0 : receivers * ring_size;
    // The other direction's TX lcore also caches from this pool, when it sends through AF_XDP.
    const std::size_t in_caches = (receivers + 2) * Pool::most_cached;
    const ByteSize capacity = backlog_capacity(link.settings[direction]);
    return {.ingress = {.name = os::PortName::parse(direction == Direction::up ? link.lan : link.wan),
                        .held_buffers = static_cast<unsigned>(capacity.bytes / queue::buffer_bytes +
                                                              in_rings + in_caches),
                        .rx_queues = static_cast<std::uint16_t>(receivers),
                        .mtu = options.mtu,
                        .interrupts = options.sleep_when_idle,
                        .force = options.force},
            .setup = {link.settings[direction]},
            .placement = placement,
            .capacity = capacity,
            .seed = secret_seed(),
            .direction = direction};
}

std::vector<LanePlan> plan_lanes(const config::Configuration& configuration, const Options& options) {
    const auto layout =
        plan_layout(std::max<std::size_t>(options.cpus.size(), 1), configuration.links.size() * 2);
    std::vector<LanePlan> plans;
    for (const config::Link& link : configuration.links) {
        const auto rules = pipeline::RuleBook::of(link.rules.parsed, secret_seed());
        for (const Direction direction : both_directions)
            plans.emplace_back(plan_lane(link, direction, layout[plans.size()], options)).setup.rules = rules;
    }
    return plans;
}

}  // namespace

struct Dataplane::Parts {
    Parts() = default;
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;
    ~Parts() {
        for (Lcore& lcore : lcores) lcore.stop();
    }

    std::optional<Eal> eal;
    std::deque<Lcore> lcores;
    std::deque<RunningLink> links;
    bool uses_interfaces = false;
};

Dataplane::Dataplane(const config::Configuration& configuration, const Options& options)
    : parts_{std::make_unique<Parts>()} {
    std::vector<LanePlan> plans = plan_lanes(configuration, options);
    std::vector<os::PortName> names;
    ByteSize pool_memory;
    for (LanePlan& plan : plans) {
        plan.ingress.number = static_cast<unsigned>(names.size());
        names.push_back(plan.ingress.name);
        pool_memory.bytes +=
            std::uint64_t{plan.ingress.buffers(plan.ingress.rx_queues)} * queue::buffer_bytes;
        parts_->uses_interfaces |= plan.ingress.name.kind == os::PortName::Kind::interface;
    }
    for (LanePlan& plan : plans) plan.ingress.mapped_memory = Eal::devices_map_memory(names);

    if (options.cpus.empty()) parts_->lcores.emplace_back(std::nullopt, options.sleep_when_idle);
    for (const unsigned cpu : options.cpus) parts_->lcores.emplace_back(cpu, options.sleep_when_idle);
    // Every interface is checked before any is touched.
    for (std::size_t index = 0; index < configuration.links.size(); ++index) {
        parts_->links.emplace_back(configuration.links[index].name,
                                   PerDirection<LanePlan>{plans[2 * index], plans[2 * index + 1]},
                                   parts_->lcores);
    }
    parts_->eal.emplace(names, pool_memory, options.eal_arguments);
    for (RunningLink& link : parts_->links) link.open();
    for (Lcore& lcore : parts_->lcores) lcore.start();
    Eal::drop_interrupt_thread_privileges();
}

Dataplane::~Dataplane() = default;

Link& Dataplane::link(std::size_t index) { return parts_->links.at(index); }

bool Dataplane::uses_interfaces() const { return parts_->uses_interfaces; }

void Dataplane::supervise() {
    for (RunningLink& link : parts_->links) link.supervise();
}

void Dataplane::check_lcores() {
    for (Lcore& lcore : parts_->lcores) lcore.run([](Instant /*now*/) {});
}

}  // namespace cakewire::dataplane
