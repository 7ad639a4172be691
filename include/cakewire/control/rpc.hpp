// JSON-RPC 2.0, a line at a time. Nothing here knows of sockets.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "cakewire/base/units.hpp"
#include "cakewire/config/json.hpp"
#include "cakewire/os/later.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::control {

inline constexpr const char* default_socket_path = "/run/cakewire/control.sock";
inline constexpr std::size_t longest_batch = 1024;
inline constexpr std::size_t longest_reply_bytes = 8U << 20U;

enum class ErrorCode {
    parse_error = -32700,
    invalid_request = -32600,
    method_not_found = -32601,
    invalid_params = -32602,
    failed = -32000,
};

/// Who is at the other end of a connection.
struct Caller {
    std::string name{};                   ///< as the log of changes gives it
    std::optional<wire::Address> page{};  ///< the browser's address, if it is the page that calls
};

/// What a connection remembers between requests.
struct Peer {
    Caller caller{};
    Duration stats_interval{};  ///< between `stats` notifications; zero for none
};

/// A method has one of the two functions. Each gets the params as an object. A UsageError becomes
/// `invalid_params`, and any other exception `failed`. A method that takes long must answer later, since no
/// other client is served while the function runs.
struct Method {
    std::vector<std::string_view> params;  ///< the params' names, in the order that a list gives them
    std::function<os::Later<Json>(const Json& params)> read{};
    std::function<os::Later<Json>(const Json& params, const Caller&)> change{};
};

using Methods = std::map<std::string, Method>;

class Dispatcher {
public:
    /// The dispatcher adds the method `subscribe`, which repeats the method `stats`.
    explicit Dispatcher(Methods methods) : methods_{std::move(methods)} {}

    /// Starts one request, and returns the text of its reply. That is empty for a notification.
    [[nodiscard]] os::Later<std::string> answer(const Json& request, Peer& peer) const;
    /// The line to send to a subscriber, or an empty string if there are no statistics to be had.
    [[nodiscard]] std::string stats_notification() const;

    static std::string error_line(ErrorCode code, std::string_view message);

private:
    [[nodiscard]] os::Later<Json> call(const Json& request, Peer& peer) const;

    Methods methods_;
};

/// One line's requests and their reply. The requests run one at a time, so a long batch holds nothing up.
/// Each starts once the one before it has been answered.
class Exchange {
public:
    explicit Exchange(std::string_view line);

    /// Runs or polls the next request. Returns nothing until the last has run, and then the reply with its
    /// line end. That reply is empty if the line was blank or held only notifications.
    std::optional<std::string> step(const Dispatcher& dispatcher, Peer& peer);
    /// Whether the last step has left a request that will answer later.
    [[nodiscard]] bool is_waiting() const { return running_.has_value(); }

private:
    [[nodiscard]] os::Later<std::string> start_next(const Dispatcher& dispatcher, Peer& peer);

    std::optional<os::Later<std::string>> running_;
    Json requests_ = Json::array();
    bool is_batch_ = false;
    std::size_t next_ = 0;
    std::string reply_;
};

/// The whole number under `key`, or `fallback`. Throws UsageError if the value has another type, or out of
/// range.
std::int64_t integer_param(const Json& params, const std::string& key, std::int64_t fallback,
                           std::int64_t lowest, std::int64_t highest);
/// False if it is absent. Throws UsageError if it is not true or false.
bool flag_param(const Json& params, const std::string& key);

}  // namespace cakewire::control
