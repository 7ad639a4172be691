#include "netlink_request.hpp"

#include <cstring>
#include <memory>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {

NetlinkRequest::NetlinkRequest(unsigned type, unsigned flags, int bus)
    : header_{mnl_nlmsg_put_header(buffer_.data())}, bus_{bus} {
    header_->nlmsg_type = static_cast<std::uint16_t>(type);
    header_->nlmsg_flags = static_cast<std::uint16_t>(NLM_F_REQUEST | NLM_F_ACK | flags);
}

void NetlinkRequest::add_payload_of(const nlmsghdr& reply) {
    const std::size_t size = mnl_nlmsg_get_payload_len(&reply);
    std::memcpy(mnl_nlmsg_put_extra_header(header_, size), mnl_nlmsg_get_payload(&reply), size);
}

void NetlinkRequest::put_bytes(std::uint16_t type, std::string_view bytes) {
    mnl_attr_put(header_, type, bytes.size(), bytes.data());
}

void NetlinkRequest::put_text(std::uint16_t type, const std::string& text) {
    mnl_attr_put_str(header_, type, text.c_str());
}

void NetlinkRequest::nest(std::uint16_t type, const std::function<void()>& fill) {
    nlattr* start = mnl_attr_nest_start(header_, type);
    fill();
    mnl_attr_nest_end(header_, start);
}

void NetlinkRequest::send(const std::string& failure, ReplyReader read) const {
    const std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket{
        mnl_socket_open2(bus_, SOCK_CLOEXEC), mnl_socket_close};
    if (!socket) throw_errno(failure);
    checked(mnl_socket_sendto(socket.get(), header_, header_->nlmsg_len), failure);
    const mnl_cb_t forward = [](const nlmsghdr* reply, void* reader) {
        (*static_cast<ReplyReader*>(reader))(*reply);
        return MNL_CB_OK;
    };
    std::vector<char> replies(buffer_bytes);
    for (int status = MNL_CB_OK; status != MNL_CB_STOP;) {
        const auto size = static_cast<std::size_t>(
            checked(mnl_socket_recvfrom(socket.get(), replies.data(), replies.size()), failure));
        status = checked(mnl_cb_run(replies.data(), size, 0, 0, read ? forward : nullptr, &read), failure);
    }
}

// The kernel abandons a listing during which an entry comes or goes.
void NetlinkRequest::list(const std::string& failure, const ReplyReader& read) const {
    constexpr int most_attempts = 50;
    std::vector<std::vector<char>> listing;
    const auto keep = [&](const nlmsghdr& reply) {
        const auto* bytes = reinterpret_cast<const char*>(&reply);
        listing.emplace_back(bytes, bytes + reply.nlmsg_len);
    };
    for (int attempt = 1;; ++attempt) {
        try {
            send(failure, keep);
            break;
        } catch (const std::system_error& error) {
            if (error.code() != std::errc::interrupted || attempt == most_attempts) throw;
            listing.clear();
        }
    }
    for (const std::vector<char>& reply : listing) read(*reinterpret_cast<const nlmsghdr*>(reply.data()));
}

NetlinkAttributes::NetlinkAttributes(const nlmsghdr& reply, unsigned body_bytes) {
    mnl_attr_parse(&reply, body_bytes, collect, this);
}

int NetlinkAttributes::collect(const nlattr* attribute, void* self) {
    static_cast<NetlinkAttributes*>(self)->by_type_[mnl_attr_get_type(attribute)] = attribute;
    return MNL_CB_OK;
}

const nlattr* NetlinkAttributes::find(unsigned type) const {
    const auto found = by_type_.find(type);
    return found == by_type_.end() ? nullptr : found->second;
}

NetlinkAttributes NetlinkAttributes::nested(unsigned type) const {
    NetlinkAttributes inner;
    if (const nlattr* attribute = find(type)) mnl_attr_parse_nested(attribute, collect, &inner);
    return inner;
}

std::string_view NetlinkAttributes::bytes(unsigned type) const {
    const nlattr* attribute = find(type);
    if (attribute == nullptr) return {};
    return {static_cast<const char*>(mnl_attr_get_payload(attribute)), mnl_attr_get_payload_len(attribute)};
}

std::string NetlinkAttributes::text(unsigned type) const {
    const std::string_view terminated = bytes(type);
    return std::string{terminated.substr(0, terminated.find('\0'))};
}

}  // namespace cakewire::os
