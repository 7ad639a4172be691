// Frames, each after a byte that gives its length, through the parser, the segmenter and a whole pipeline.
// The input's first byte picks the flow mode, and whether there are rules and subscribers. The whole input is
// also read as a message that may name a host.
#include "cakewire/sense/devices.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/segmenter.hpp"
#include "fuzz.hpp"
#include "support/line.hpp"

namespace cakewire::fuzz {
namespace {

constexpr std::array flow_modes{"flowblind", "srchost",      "dsthost",      "hosts",
                                "flows",     "dual-srchost", "dual-dsthost", "triple-isolate"};

constexpr const char* rules = R"(
    {"wan": ["224.0.0.0/4", "ff00::/8"], "pass": "first"}, {"wan-port": 7, "pass": "free"},
    {"protocol": "gre", "set-dscp": "ef"}, {"vlan": "1-9", "dscp": "1-63", "tin": "voice"},
    {"lan-port": "0-999", "tin": "inherit"}, {"bulk-after": 200})";

constexpr const char* subscribers = R"(, "plans": {"p": {"up": "20kbit"}}, "unlisted": "p",
    "infrastructure": ["0.0.0.0/1", "::/1"], "subscribers": [
    {"name": "a", "addresses": ["198.19.0.0/31", "2001:db8::/32", "vlan 7.7"], "min-up": "10kbit"},
    {"name": "b", "addresses": ["vlan 7", "02:00:00:00:00:03"], "up": "diffserv8 l4s ingress"}])";

void split_as_aggregate(testing::Bytes frame) {
    frame.resize(3000);
    wire::Packet packet;
    wire::Parser{1}.parse(packet, frame, static_cast<std::uint32_t>(frame.size()));
    const auto aggregate = wire::Segmenter::of(packet, frame, 576);
    testing::Bytes segment;
    for (std::uint32_t index = 0; aggregate && index < aggregate->count(); ++index) {
        aggregate->write(index, segment);
        require(segment.size() <= 576 + 18, "a segment fits the MTU");
    }
}

void read_as_names(std::string_view bytes) {
    using Protocol = sense::NamingMessage::Protocol;
    sense::Devices devices;
    for (const Protocol protocol : {Protocol::dhcp, Protocol::dhcpv6, Protocol::mdns}) {
        sense::NamingMessage message{.protocol = protocol, .source = {}};
        message.size = bytes.copy(reinterpret_cast<char*>(message.bytes.data()), message.bytes.size());
        for (const sense::Announcement& found : read_announcements(message, Direction::up)) {
            text::require_utf8(found.name);
            require(!text::has_control_characters(found.name), "a name can be printed");
            devices.hear(found, {});
        }
    }
}

void check_departure(const testing::Fate& fate, const testing::Bytes& arrived) {
    constexpr std::size_t last_changed_in_header = wire::ipv4::checksum + 1;
    require(fate.outer_offset <= fate.network_offset && fate.network_length() <= fate.outer_length() &&
                fate.network_offset + fate.network_length() <= arrived.size(),
            "the inner packet lies in the outer, and that in the frame");
    for (std::size_t at = 0; at < arrived.size(); ++at) {
        const bool may_change = fate.is_ip() && at - fate.outer_offset <= last_changed_in_header;
        require(may_change || fate.bytes[at] == arrived[at], "only the outermost IP header changes");
    }
}

}  // namespace

void try_input(std::string_view input) {
    if (input.empty()) return;
    read_as_names(input);
    const auto choice = static_cast<std::uint8_t>(input[0]);
    input.remove_prefix(1);
    const bool has_rules = choice / flow_modes.size() % 2 != 0;
    const bool has_subscribers = choice / flow_modes.size() / 2 % 2 != 0;
    const std::string settings =
        std::string{flow_modes.at(choice % flow_modes.size())} +
        " bandwidth 100kbit queues 8 memlimit 32kb ack-filter-aggressive wash datacentre overhead -64 mpu 20";
    testing::Line line{testing::link_of(R"("up": ")" + settings + '"' + (has_subscribers ? subscribers : "")),
                       Direction::up,
                       {has_rules ? testing::rules_of(rules) : nullptr}};
    std::vector<testing::Bytes> frames;
    while (!input.empty()) {
        const std::string_view bytes = input.substr(1, static_cast<std::uint8_t>(input[0]));
        input.remove_prefix(1 + bytes.size());
        line.send(frames.emplace_back(bytes.begin(), bytes.end()));
        split_as_aggregate(frames.back());
    }
    if (has_subscribers) line.at(1ms).change_subscribers(R"("remove": {"subscribers": ["a"]})");
    require(line.sent().size() + line.drops() == frames.size(), "every frame comes back");
    for (const testing::Fate* fate : line.sent()) check_departure(*fate, frames[fate->number]);
}

}  // namespace cakewire::fuzz
