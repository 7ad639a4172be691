// The kernel's network interfaces, in this network namespace. Changes throw std::system_error.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {

struct Interface {
    int index = 0;
    std::string name;
    std::string alias;
    std::uint32_t mtu = 0;
    int master_index = 0;
    bool ethernet = false;
    bool up = false;
    bool carrier = false;
    bool promiscuous = false;
    bool has_xdp = false;
};

/// Its descriptor becomes readable whenever any interface changes.
class InterfaceWatch {
public:
    InterfaceWatch();

    [[nodiscard]] int descriptor() const { return socket_.get(); }
    void clear() const;

private:
    Descriptor socket_;
};

std::vector<Interface> list_interfaces();
std::optional<Interface> find_interface(const std::string& name);
bool carries_default_route(int index);

void set_interface_up(int index, bool up);
void set_promiscuous(int index, bool on);
void set_alias(int index, const std::string& alias);
void set_master(int index, int master_index);
void detach_xdp(int index);

/// A bridge that takes no part in the network itself, and passes on all the multicast that Linux lets it.
void create_transparent_bridge(const std::string& name);
void delete_interface(int index);

}  // namespace cakewire::os
