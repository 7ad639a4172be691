// Two ports on which one thread sends frames of its own and reads what comes back.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "cakewire/dataplane/options.hpp"

namespace cakewire::dataplane {

class RawPorts {
public:
    static constexpr std::size_t largest_burst = 32;
    static constexpr std::size_t longest_frame_bytes = 2048;

    /// Opens the ports, and pins the calling thread to the first of `options.cpus`.
    RawPorts(const std::string& sending, const std::string& receiving, const Options& options);
    RawPorts(const RawPorts&) = delete;
    RawPorts& operator=(const RawPorts&) = delete;
    ~RawPorts();

    /// `fill` writes a frame and returns its length, or zero when no more are due. Frames that the port
    /// refuses are kept for the next call, and no new ones are asked for meanwhile. Returns true if no frame
    /// is left over.
    bool send(const std::function<std::size_t(std::span<std::uint8_t>)>& fill);

    /// Calls `visit` with each frame that has arrived, and returns how many there were.
    std::size_t receive(const std::function<void(std::span<const std::uint8_t>)>& visit);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cakewire::dataplane
