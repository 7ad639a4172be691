#include "cakewire/sense/pinger.hpp"

namespace cakewire::sense {
namespace {

/// Just under two of the daemon's ticks, and just under twenty.
constexpr Duration between_pings_for_autorate = 45ms;
constexpr Duration between_pings_for_verdict = 495ms;

/// A full modem holds a ping up for a second or two, and that is no loss.
constexpr Duration ping_timeout = 3s;
constexpr unsigned losses_of_silent_host = 8;
constexpr Duration longest_ping_spacing = 4s;

bool is_in_use(const LineSensor& sensor) {
    return std::ranges::any_of(
        both_directions, [&](Direction direction) { return sensor.load(direction).on_line(1s) > trickle; });
}

}  // namespace

void Pinger::configure(const std::vector<std::string>& hosts) {
    std::vector<Host> wanted;
    for (const std::string& name : hosts) {
        const auto known =
            std::ranges::find_if(hosts_, [&](const Host& host) { return host.status.host == name; });
        wanted.push_back(known == hosts_.end() ? Host{.status = {name}} : *known);
    }
    hosts_ = std::move(wanted);
}

void Pinger::add(const RoundTrip& trip) {
    const bool is_echo =
        trip.flow.protocol == wire::Protocol::icmp || trip.flow.protocol == wire::Protocol::icmpv6;
    const auto host = std::ranges::find(hosts_, trip.flow.destination, &Host::address);
    if (!is_echo || host == hosts_.end() || !crosses_line(trip)) return;
    host->answers_not_timed = 0;
    own_round_trips_.add(trip.ended);
}

void Pinger::step(const LineSensor& sensor, bool for_autorate, Instant now) {
    // A cut or a fall in capacity makes the load look light for a moment.
    constexpr Duration lingering = 1s;
    // A baseline is proven once the line has been quiet for two seconds.
    constexpr Duration lingering_for_baseline = 4s;
    // So that traffic which is only just enough does not switch the pings on and off.
    constexpr double enough_of_their_pace = 0.5;
    if (hosts_.empty()) return;
    for (const EchoPort::Reply& reply : port_.receive()) {
        for (Host& host : hosts_) {
            if (host.address == reply.from) host.on_reply(reply.sequence, now);
        }
    }
    for (Host& host : hosts_) host.note_losses(now);

    const Duration interval = for_autorate ? between_pings_for_autorate : between_pings_for_verdict;
    const double from_traffic = sensor.round_trips_per_second(now) - own_round_trips_.per_second(now);
    if (sensor.is_loaded() && from_traffic < enough_of_their_pace / to_seconds(interval)) {
        const std::optional<LineReading> line = sensor.read(now);
        wanted_until_ = now + (line && !line->added.is_proven ? lingering_for_baseline : lingering);
    }
    // Autorate has no use for pings under a light load, but the verdict has.
    const auto has_rested = [&](const Host& one) { return now >= one.last_sent + between_pings_for_verdict; };
    const bool is_due_for_verdict =
        from_traffic < enough_of_their_pace / to_seconds(between_pings_for_verdict) && is_in_use(sensor) &&
        std::ranges::all_of(hosts_, has_rested);
    if ((now >= wanted_until_ && !is_due_for_verdict) || now < next_request_) return;
    Host& host =
        *std::ranges::min_element(hosts_, {}, [](const Host& one) { return one.last_sent + one.spacing; });
    if (now < host.last_sent + host.spacing) return;
    send_to(host, now);
    next_request_ = now + interval;
}

void Pinger::send_to(Host& host, Instant now) {
    ++sequence_;
    const EchoPort::Sent sent = port_.send(host.status.host, sequence_);
    host.status.error = sent.error;
    host.last_sent = now;
    if (!sent.error.empty()) host.last_sent += 1s;
    if (!sent.to) return;
    host.address = sent.to;
    host.waiting.push_back({sequence_, now});
    ++host.status.sent;
}

// Answers come in order, so one also shows that the requests before it were lost.
void Pinger::Host::on_reply(std::uint16_t sequence, Instant now) {
    constexpr int speeds_up_by_one_in = 50;
    const auto request = std::ranges::find(waiting, sequence, &Request::sequence);
    if (request == waiting.end()) return;
    // A host that is back from silence, as after an outage, gets a fresh start.
    if (lost_in_a_row >= losses_of_silent_host) spacing = 0ns;
    if (request != waiting.begin()) slow_down(waiting.front(), now);
    waiting.erase(waiting.begin(), request + 1);
    spacing -= spacing / speeds_up_by_one_in;
    lost_in_a_row = 0;
    ++answers_not_timed;
    ++status.answered;
}

void Pinger::Host::note_losses(Instant now) {
    for (; !waiting.empty() && now - waiting.front().sent > ping_timeout; waiting.pop_front()) {
        ++lost_in_a_row;
        slow_down(waiting.front(), now);
    }
    if (lost_in_a_row >= losses_of_silent_host) spacing = longest_ping_spacing;
}

// A request from before the last slowing says nothing of the new pace.
void Pinger::Host::slow_down(const Request& lost, Instant now) {
    if (lost.sent < last_slowed) return;
    spacing = std::clamp(spacing * 3 / 2, between_pings_for_autorate * 3 / 2, longest_ping_spacing);
    last_slowed = now;
}

PingState Pinger::Host::state() const {
    constexpr unsigned most_answers_not_timed = 20;
    if (!status.error.empty()) return PingState::failing;
    if (lost_in_a_row >= losses_of_silent_host) return PingState::silent;
    if (status.answered == 0) return PingState::untried;
    if (answers_not_timed > most_answers_not_timed) return PingState::off_the_line;
    return spacing > 2 * between_pings_for_autorate ? PingState::limited : PingState::answering;
}

std::vector<PingStatus> Pinger::statuses() const {
    std::vector<PingStatus> all;
    for (const Host& host : hosts_) all.emplace_back(host.status).state = host.state();
    return all;
}

}  // namespace cakewire::sense
