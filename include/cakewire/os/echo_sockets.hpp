// ICMP echo through the kernel, from whichever of the box's addresses its routes choose.
#pragma once

#include <future>
#include <map>

#include "cakewire/os/descriptor.hpp"
#include "cakewire/sense/pinger.hpp"

namespace cakewire::os {

class EchoSockets final : public sense::EchoPort {
public:
    /// Opens the sockets at once, which may take CAP_NET_RAW. A failure shows only in send().
    EchoSockets();

    Sent send(const std::string& host, std::uint16_t sequence) override;
    std::vector<Reply> receive() override;

private:
    struct Socket {
        explicit Socket(int own_family);

        int family;
        Descriptor descriptor;
        bool is_raw = false;
        std::string error;
    };

    /// A name is looked up on another thread, and again from time to time.
    struct Lookup {
        Sent latest{};
        std::future<Sent> pending{};
        Instant next{};
    };

    Sent address_of(const std::string& host);
    void receive_from(const Socket& socket, std::vector<Reply>& replies) const;

    Socket ipv4_;
    Socket ipv6_;
    std::uint16_t identifier_;
    std::map<std::string, Lookup> lookups_;
};

}  // namespace cakewire::os
