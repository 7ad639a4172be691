// Frames, each after a byte that gives its length, through the parser, the segmenter and the ACK filter.
#include "cakewire/wire/segmenter.hpp"
#include "fuzz.hpp"
#include "support/line.hpp"

namespace cakewire::fuzz {
namespace {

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

}  // namespace

void try_input(std::string_view input) {
    testing::Line line{
        "bandwidth 100kbit besteffort flowblind queues 8 ack-filter-aggressive wash datacentre overhead -64 "
        "mpu 20"};
    std::vector<testing::Bytes> frames;
    while (!input.empty()) {
        const std::string_view bytes = input.substr(1, static_cast<std::uint8_t>(input[0]));
        input.remove_prefix(1 + bytes.size());
        line.send(frames.emplace_back(bytes.begin(), bytes.end()));
        split_as_aggregate(frames.back());
    }
    require(line.sent().size() + line.drops() == frames.size(), "every frame comes back");
    for (const testing::Fate* fate : line.sent()) {
        require(fate->is_ip() || fate->bytes == frames[fate->number], "only IP packets change");
    }
}

}  // namespace cakewire::fuzz
