// Lets the pipeline see every capture as Ethernet. Another kind of link header is swapped for an Ethernet
// one on the way in, and swapped back on the way out.
#pragma once

#include <span>
#include <vector>

#include "capture.hpp"

namespace cakewire::replay {

struct StoredFrame {
    std::vector<std::uint8_t> own_header;  ///< empty in an Ethernet or raw IP capture
    std::vector<std::uint8_t> bytes;
    std::uint32_t length = 0;
};

class LinkLayer {
public:
    /// Throws if we cannot find the IP packets in this kind of capture.
    explicit LinkLayer(int link_type);

    void to_ethernet(const Record& record, StoredFrame& frame) const;
    /// The record points into `frame`, which is used up.
    Record from_ethernet(StoredFrame& frame, Instant time) const;

private:
    bool ethernet_ = false;
    std::size_t header_bytes_ = 0;
    std::optional<std::size_t> type_offset_;  ///< without one, the IP version tells
};

}  // namespace cakewire::replay
