// A frame on its way through the simulated network.
#pragma once

#include <functional>

#include "support/frames.hpp"

namespace cakewire::sim {

struct Datagram {
    testing::Bytes frame;               ///< all that the box sees
    std::function<void()> on_delivery;  ///< runs at the far host, unless the frame is dropped
    bool goes_round_box = false;        ///< it crosses the modem, but not the box
};

using Sink = std::function<void(Datagram)>;

}  // namespace cakewire::sim
