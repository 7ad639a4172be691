#include "cakewire/os/interface_lock.hpp"

#include <fmt/core.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <random>
#include <thread>

#include "cakewire/base/units.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

bool bind_abstract(const Descriptor& socket, const std::string& name) {
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    name.copy(&address.sun_path[1], sizeof address.sun_path - 1);
    return ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

/// Counts the sockets of root or of our own user that have this name, with or without a suffix. Returns
/// nothing on a kernel that will not list sockets.
std::optional<unsigned> count_trusted_holders(const std::string& name) {
    NetlinkRequest request{SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, NETLINK_SOCK_DIAG};
    auto& query = request.add_body<unix_diag_req>();
    query.sdiag_family = AF_UNIX;
    query.udiag_states = ~0U;
    query.udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_UID;
    unsigned holders = 0;
    try {
        request.list("cannot list the sockets", [&](const nlmsghdr& reply) {
            const NetlinkAttributes socket{reply, sizeof(unix_diag_msg)};
            const std::string_view path = socket.bytes(UNIX_DIAG_NAME);
            if (!path.starts_with('\0')) return;
            const std::string_view own = path.substr(1, path.find('\0', 1) - 1);
            const uid_t owner = socket.get(UNIX_DIAG_UID);
            if ((own == name || own.starts_with(name + "/")) && (owner == 0 || owner == ::geteuid()))
                ++holders;
        });
    } catch (const std::system_error&) {
        return std::nullopt;
    }
    return holders;
}

/// Binds first and counts afterwards, so that of two contenders at least one sees the other.
std::optional<Descriptor> try_to_lock(const std::string& name) {
    Descriptor socket{checked(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "cannot open a socket")};
    const bool has_the_name = bind_abstract(socket, name);
    if (!has_the_name) {
        const bool has_a_suffix = bind_abstract(socket, fmt::format("{}/{}", name, std::random_device{}()));
        if (!has_a_suffix) return std::nullopt;
    }
    const std::optional<unsigned> holders = count_trusted_holders(name);
    const bool is_alone = holders ? *holders <= 1 : has_the_name;
    return is_alone ? std::optional{std::move(socket)} : std::nullopt;
}

}  // namespace

InterfaceLock::InterfaceLock(const Interface& interface) {
    constexpr int most_attempts = 25;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        if (auto socket = try_to_lock(fmt::format("cakewire/interface/{}", interface.index))) {
            socket_ = std::move(*socket);
            return;
        }
        std::this_thread::sleep_for(20ms);
    }
    throw std::runtime_error{fmt::format(
        "{} is busy: another cakewired has it; stop that one, or name another port", interface.name)};
}

}  // namespace cakewire::os
