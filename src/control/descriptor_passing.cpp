#include "descriptor_passing.hpp"

#include <sys/socket.h>

#include <cstring>

namespace cakewire::control {
namespace {

/// One byte, with room for one descriptor beside it. CMSG_SPACE() would leave room for a second.
struct DescriptorMessage {
    char byte = 0;
    iovec data{&byte, 1};
    alignas(cmsghdr) std::array<char, CMSG_LEN(sizeof(int))> control{};
    msghdr header{nullptr, 0, &data, 1, control.data(), control.size(), 0};
};

}  // namespace

std::array<os::Descriptor, 2> socket_pair() {
    std::array<int, 2> ends{};
    os::checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "cannot make a socket");
    return {os::Descriptor{ends[0]}, os::Descriptor{ends[1]}};
}

bool send_descriptor(const os::Descriptor& socket, const os::Descriptor& passed) {
    DescriptorMessage message;
    cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
    rights->cmsg_len = CMSG_LEN(sizeof(int));
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    const int number = passed.get();
    std::memcpy(CMSG_DATA(rights), &number, sizeof number);
    return ::sendmsg(socket.get(), &message.header, MSG_NOSIGNAL) == 1;
}

std::optional<os::Descriptor> receive_descriptor(int socket) {
    DescriptorMessage message;
    const ssize_t size = ::recvmsg(socket, &message.header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (size == 0 || (size < 0 && errno != EAGAIN)) return std::nullopt;
    const cmsghdr* rights = size < 0 ? nullptr : CMSG_FIRSTHDR(&message.header);
    int number = -1;
    if (rights != nullptr && rights->cmsg_type == SCM_RIGHTS)
        std::memcpy(&number, CMSG_DATA(rights), sizeof number);
    return os::Descriptor{number};
}

}  // namespace cakewire::control
