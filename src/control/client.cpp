#include "cakewire/control/client.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/control/rpc.hpp"
#include "socket_file.hpp"

namespace cakewire::control {

Client::Client(const std::filesystem::path& socket_path) : socket_{connect_to(socket_path)} {
    if (!socket_.is_open()) {
        const int error = errno;
        throw std::runtime_error{fmt::format("cannot reach cakewired at {}: {}; {}", socket_path.string(),
                                             std::generic_category().message(error),
                                             error == EACCES ? "use sudo, or join the group cakewire"
                                                             : "start it, or name its socket with --socket")};
    }
    const timeval timeout{.tv_sec = 15, .tv_usec = 0};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
        ::setsockopt(socket_.get(), SOL_SOCKET, option, &timeout, sizeof timeout);
}

Json Client::call(const std::string& method, const Json& params) {
    const std::string request =
        config::dump_json({{"jsonrpc", "2.0"}, {"id", 1}, {"method", method}, {"params", params}}) + "\n";
    for (std::string_view rest = request; !rest.empty();) {
        const ssize_t sent = os::checked(::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL),
                                         "cannot send to cakewired");
        rest.remove_prefix(static_cast<std::size_t>(sent));
    }
    const Json reply = Json::parse(read_line(), nullptr, /*allow_exceptions=*/false);
    if (reply.contains("result")) return reply["result"];
    if (!reply.contains("error"))
        throw std::runtime_error{"the reply is not JSON-RPC; check that the socket is cakewired's"};
    const std::string message = reply["error"].at("message");
    if (reply["error"].at("code") == static_cast<int>(ErrorCode::failed)) throw std::runtime_error{message};
    throw UsageError{message};
}

std::string Client::read_line() {
    std::array<char, 16384> block{};
    for (std::size_t searched = 0; received_.find('\n', searched) == std::string::npos;) {
        searched = received_.size();
        const ssize_t size =
            os::checked(::recv(socket_.get(), block.data(), block.size(), 0), "no reply from cakewired");
        if (size == 0 || received_.size() > config::limits_of_file.bytes + longest_reply_bytes)
            throw std::runtime_error{"cakewired gave no whole reply; see its log"};
        received_.append(block.data(), static_cast<std::size_t>(size));
    }
    std::string line = received_.substr(0, received_.find('\n'));
    received_.erase(0, line.size() + 1);
    return line;
}

}  // namespace cakewire::control
