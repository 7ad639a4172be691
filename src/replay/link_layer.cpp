#include "link_layer.hpp"

#include <fmt/core.h>

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::replay {

LinkLayer::LinkLayer(int link_type) {
    // The sizes and offsets are those of https://www.tcpdump.org/linktypes.html.
    switch (link_type) {
        case DLT_EN10MB: ethernet_ = true; break;
        case DLT_RAW:
        case DLT_IPV4:
        case DLT_IPV6: break;
        case DLT_NULL:
        case DLT_LOOP: header_bytes_ = 4; break;
        case DLT_LINUX_SLL:
            header_bytes_ = 16;
            type_offset_ = 14;
            break;
        case DLT_LINUX_SLL2:
            header_bytes_ = 20;
            type_offset_ = 0;
            break;
        default:
            throw std::runtime_error{
                fmt::format("the capture's link type is {}; give Ethernet, raw IP, loopback or Linux cooked",
                            pcap_datalink_val_to_description_or_dlt(link_type))};
    }
}

void LinkLayer::to_ethernet(const Record& record, StoredFrame& frame) const {
    constexpr std::uint32_t longest_frame_bytes = 1U << 24U;
    const std::uint32_t length = std::min(record.length, longest_frame_bytes);
    if (ethernet_) {
        frame.bytes.assign(record.bytes.begin(), record.bytes.end());
        frame.length = length;
        return;
    }
    const auto header = record.bytes.first(std::min(header_bytes_, record.bytes.size()));
    const auto packet = record.bytes.subspan(header.size());
    std::uint16_t type = 0;
    if (!packet.empty()) {
        const std::uint16_t by_version =
            wire::ip_version(packet.data()) == 6 ? wire::ether_type::ipv6 : wire::ether_type::ipv4;
        type = type_offset_ ? wire::load16(&header[*type_offset_]) : by_version;
    }
    frame.own_header.assign(header.begin(), header.end());
    frame.bytes.assign(wire::ethernet_header_bytes, 0);
    wire::store16(&frame.bytes[wire::ethernet::type], type);
    frame.bytes.insert(frame.bytes.end(), packet.begin(), packet.end());
    frame.length = length - static_cast<std::uint32_t>(header.size()) + wire::ethernet_header_bytes;
}

Record LinkLayer::from_ethernet(StoredFrame& frame, Instant time) const {
    const std::size_t missing = frame.length - frame.bytes.size();
    if (!ethernet_) {
        frame.bytes.erase(frame.bytes.begin(), frame.bytes.begin() + wire::ethernet_header_bytes);
        frame.bytes.insert(frame.bytes.begin(), frame.own_header.begin(), frame.own_header.end());
    }
    return {time, frame.bytes, static_cast<std::uint32_t>(frame.bytes.size() + missing)};
}

}  // namespace cakewire::replay
