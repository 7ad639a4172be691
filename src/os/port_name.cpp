#include "cakewire/os/port_name.hpp"

#include <net/if.h>

#include <algorithm>

#include "cakewire/config/text.hpp"

namespace cakewire::os {
namespace {

/// In a pattern, 'x' is any hexadecimal digit.
bool fits(std::string_view text, std::string_view pattern) {
    return std::ranges::equal(text, pattern, [](char letter, char wanted) {
        return wanted == 'x' ? std::isxdigit(static_cast<unsigned char>(letter)) != 0 : letter == wanted;
    });
}

}  // namespace

PortName PortName::parse(const std::string& text) {
    const std::size_t comma = std::min(text.find(','), text.size());
    PortName name{.device = text.substr(0, comma), .arguments = text.substr(comma)};
    if (fits(name.device, "xx:xx.x")) name.device.insert(0, "0000:");
    const bool like_a_driver = name.device.starts_with("net_") || name.device.starts_with("virtio_user");
    if (fits(name.device, "xxxx:xx:xx.x")) {
        name.kind = Kind::pci;
        name.device = config::lower_case(name.device);
    } else if (!name.arguments.empty() || (like_a_driver && if_nametoindex(name.device.c_str()) == 0)) {
        name.kind = Kind::vdev;
    }
    return name;
}

}  // namespace cakewire::os
