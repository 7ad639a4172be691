// Two ports on which one thread sends frames of its own and reads what comes back.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "cakewire/dataplane/options.hpp"

namespace cakewire::dataplane {

class RawPort {
public:
    static constexpr std::size_t largest_burst = 32;
    static constexpr std::size_t longest_frame_bytes = 2048;

    RawPort() = default;
    RawPort(const RawPort&) = delete;
    RawPort& operator=(const RawPort&) = delete;
    virtual ~RawPort() = default;

    [[nodiscard]] virtual const std::string& name() const = 0;
    /// Returns nothing if the port takes frames of any length.
    [[nodiscard]] virtual std::optional<std::uint32_t> mtu() const = 0;
    [[nodiscard]] virtual bool has_link() const = 0;

    /// `fill` writes a frame and returns its length, or zero when no more are due. Frames that the port
    /// refuses are kept for the next call, and no new ones are asked for meanwhile.
    virtual void send(const std::function<std::size_t(std::span<std::uint8_t>)>& fill) = 0;
    /// Calls `visit` with each frame that has arrived.
    virtual void receive(const std::function<void(std::span<const std::uint8_t>)>& visit) = 0;
};

class RawPorts {
public:
    /// Opens the ports, and pins the calling thread to the first of `options.cpus`.
    RawPorts(const std::string& first, const std::string& second, const Options& options);
    RawPorts(const RawPorts&) = delete;
    RawPorts& operator=(const RawPorts&) = delete;
    ~RawPorts();

    [[nodiscard]] RawPort& first();
    [[nodiscard]] RawPort& second();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cakewire::dataplane
