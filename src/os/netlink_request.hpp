// One netlink request and its replies, over libmnl.
#pragma once

#include <libmnl/libmnl.h>

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace cakewire::os {

class NetlinkRequest {
public:
    using ReplyReader = std::function<void(const nlmsghdr&)>;

    NetlinkRequest(unsigned type, unsigned flags, int bus = NETLINK_ROUTE);

    template <typename Body>
    Body& add_body() {
        return *static_cast<Body*>(mnl_nlmsg_put_extra_header(header_, sizeof(Body)));
    }

    /// Repeats the body and attributes of a reply, which is how to name a route or an address to delete.
    void add_payload_of(const nlmsghdr& reply);

    template <typename Value>
    void put(std::uint16_t type, Value value) {
        mnl_attr_put(header_, type, sizeof value, &value);
    }

    void put_bytes(std::uint16_t type, std::string_view bytes);
    void put_text(std::uint16_t type, const std::string& text);
    void nest(std::uint16_t type, const std::function<void()>& fill);

    /// Throws std::system_error, whose message starts with `failure`.
    void send(const std::string& failure, ReplyReader read = {}) const;
    /// Sends a request that has NLM_F_DUMP. `read` sees one whole listing, even if things change meanwhile.
    void list(const std::string& failure, const ReplyReader& read) const;

private:
    static constexpr std::size_t buffer_bytes = 1U << 15U;

    std::vector<char> buffer_ = std::vector<char>(buffer_bytes);
    nlmsghdr* header_;
    int bus_;
};

/// The attributes of a reply, by type. The attributes point into the reply.
class NetlinkAttributes {
public:
    NetlinkAttributes(const nlmsghdr& reply, unsigned body_bytes);

    /// Returns null if the attribute is absent.
    [[nodiscard]] const nlattr* find(unsigned type) const;

    // Each of these gives zero, or nothing, for an attribute that is absent.
    [[nodiscard]] NetlinkAttributes nested(unsigned type) const;
    [[nodiscard]] std::string_view bytes(unsigned type) const;
    [[nodiscard]] std::string text(unsigned type) const;
    template <typename Value = std::uint32_t>
    [[nodiscard]] Value get(unsigned type) const {
        Value value{};
        bytes(type).copy(reinterpret_cast<char*>(&value), sizeof value);
        return value;
    }

private:
    NetlinkAttributes() = default;
    static int collect(const nlattr* attribute, void* self);

    std::map<unsigned, const nlattr*> by_type_;
};

template <typename Body>
const Body& body_of(const nlmsghdr& reply) {
    return *static_cast<const Body*>(mnl_nlmsg_get_payload(&reply));
}

}  // namespace cakewire::os
