#include "cakewire/dataplane/dataplane.hpp"

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/os/fail_open.hpp"
#include "cakewire/os/seed.hpp"
#include "running_link.hpp"

namespace cakewire::dataplane {
namespace {

/// The capacity is never less than any rate can ask for, so that only `memlimit`, `limit` and subscribers can
/// outgrow the pool.
ByteSize backlog_capacity(const config::LinkInForce& link, Direction direction) {
    return std::max(link.most_memory(direction), queue::largest_automatic_limit);
}

PerDirection<LanePlan> plan_lanes(const config::LinkInForce& link, std::span<const Placement> placements) {
    const auto rules = pipeline::RuleSet::of(link.configuration().rules.parsed, os::secret_seed());
    const auto plan = [&](Direction direction, const Placement& placement) {
        return LanePlan{.setup = link.setup(direction, rules),
                        .placement = placement,
                        .capacity = backlog_capacity(link, direction),
                        .seed = os::secret_seed(),
                        .direction = direction};
    };
    return {plan(Direction::up, placements[0]), plan(Direction::down, placements[1])};
}

PortPlan plan_port(const config::Link& link, const LanePlan& arriving, std::size_t number,
                   const Options& options) {
    return {.name = os::PortName::parse(arriving.direction == Direction::up ? link.lan : link.wan),
            .number = static_cast<unsigned>(number),
            .rx_queues = static_cast<std::uint16_t>(arriving.placement.rx_lcores.size()),
            .mtu = options.mtu,
            .interrupts = options.sleep_when_idle,
            .force = options.force,
            .may_be_shared = true,
            .zero_copy = options.zero_copy,
            .fail_open = options.fail_open && os::can_be_bypassed(link)};
}

/// Sending on a kernel interface does the kernel's work too, which fills a core at about a gigabit. A second
/// lcore costs nothing while it sleeps, but one that polls would take a CPU that nobody has offered.
std::size_t unpinned_lcores(std::span<const config::LinkInForce> links, const Options& options) {
    const auto is_interface = [](const std::string& port) {
        return os::PortName::parse(port).kind == os::PortName::Kind::interface;
    };
    const bool has_interface = std::ranges::any_of(links, [&](const config::LinkInForce& link) {
        return is_interface(link.configuration().lan) || is_interface(link.configuration().wan);
    });
    if (!has_interface || !options.sleep_when_idle) return 1;
    return std::min(os::allowed_cpus().size(), links.size() * 2);
}

}  // namespace

struct Dataplane::Parts {
    Parts() = default;
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;
    ~Parts() {
        for (RunningLink& link : links) link.withdraw();
        for (Lcore& lcore : lcores) lcore.stop();
    }

    std::optional<Eal> eal;
    std::deque<Lcore> lcores;
    std::deque<RunningLink> links;
    bool uses_interfaces = false;
};

Dataplane::Dataplane(std::span<const config::LinkInForce> wanted, const Options& options)
    : parts_{std::make_unique<Parts>()} {
    std::deque<Lcore>& lcores = parts_->lcores;
    std::deque<RunningLink>& links = parts_->links;
    const std::size_t unpinned = options.cpus.empty() ? unpinned_lcores(wanted, options) : 0;
    while (lcores.size() < unpinned) lcores.emplace_back(std::nullopt, options.sleep_when_idle);
    for (const unsigned cpu : options.cpus) lcores.emplace_back(cpu, options.sleep_when_idle);
    const std::vector<Placement> layout = plan_layout(lcores.size(), wanted.size() * 2);

    // Every port is checked, and all memory is had, before any port is touched.
    std::vector<os::PortName> names;
    std::vector<PoolPlan> pools;
    for (const config::LinkInForce& in_force : wanted) {
        const config::Link& link = in_force.configuration();
        const PerDirection<LanePlan> lanes = plan_lanes(in_force, std::span{layout}.subspan(names.size()));
        PerDirection<std::unique_ptr<Port>> ports;
        for (const Direction direction : both_directions) {
            const PortPlan plan = plan_port(link, lanes[direction], names.size(), options);
            ports[direction] = make_port(plan);
            names.push_back(plan.name);
            parts_->uses_interfaces |= plan.name.kind == os::PortName::Kind::interface;
        }
        parts_->uses_interfaces |= !link.host_interface.empty();
        const RunningLink& running = links.emplace_back(link.name, std::move(ports), lanes, lcores);
        pools.insert(pools.end(), {running.pool_plans().up, running.pool_plans().down});
    }
    parts_->eal.emplace(names, pools, options.eal_arguments);
    for (std::size_t index = 0; index < links.size(); ++index) links[index].create_pools(index);

    for (std::size_t index = 0; index < links.size(); ++index)
        links[index].open(make_wiring(wanted[index].configuration(), links[index].ports(), options));
    for (Lcore& lcore : lcores) lcore.start();
    Eal::drop_interrupt_thread_privileges();
    reconcile();
}

Dataplane::~Dataplane() = default;

Link& Dataplane::link(std::size_t index) { return parts_->links.at(index); }

bool Dataplane::uses_interfaces() const { return parts_->uses_interfaces; }

void Dataplane::reconcile() {
    for (Lcore& lcore : parts_->lcores) lcore.check_liveness(os::now());
    for (RunningLink& link : parts_->links) link.reconcile(os::now());
}

std::vector<Histogram> Dataplane::turn_lengths() const {
    std::vector<Histogram> histograms;
    for (const Lcore& lcore : parts_->lcores) histograms.push_back(lcore.turn_lengths());
    return histograms;
}

bool Dataplane::has_stuck_lcore() const { return std::ranges::any_of(parts_->lcores, &Lcore::is_stuck); }

}  // namespace cakewire::dataplane
