// JSON-RPC 2.0, a line at a time. Nothing here knows of sockets.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "cakewire/base/units.hpp"
#include "cakewire/config/json.hpp"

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

/// What a connection remembers between requests.
struct Subscription {
    Duration interval{};  ///< between `stats` notifications; zero for none
};

struct Method {
    std::vector<std::string_view> params;  ///< the params' names, in the order that a list gives them
    /// Gets the params as an object. A UsageError becomes `invalid_params`, and any other exception `failed`.
    std::function<Json(const Json& params)> call;
};

class Dispatcher {
public:
    /// The dispatcher adds the method `subscribe`, which repeats the method `stats`.
    explicit Dispatcher(std::map<std::string, Method> methods) : methods_{std::move(methods)} {}

    /// Runs one request, and returns its reply. A notification has none.
    [[nodiscard]] std::optional<Json> answer(const Json& request, Subscription& subscription) const;
    /// The line to send to a subscriber, or an empty string if there are no statistics to be had.
    [[nodiscard]] std::string stats_notification() const;

    static std::string error_line(ErrorCode code, std::string_view message);

private:
    [[nodiscard]] Json call(const Json& request, Subscription& subscription) const;

    std::map<std::string, Method> methods_;
};

/// One line's requests and their reply. The requests run one at a time, so a long batch holds nothing up.
class Exchange {
public:
    explicit Exchange(std::string_view line);

    /// Runs the next request. Returns nothing until the last has run, and then the reply with its line end.
    /// That reply is empty if the line was blank or held only notifications.
    std::optional<std::string> step(const Dispatcher& dispatcher, Subscription& subscription);

private:
    Json requests_ = Json::array();
    bool is_batch_ = false;
    std::size_t next_ = 0;
    std::string reply_;
};

/// The whole number under `key`, or `fallback`. Throws UsageError if the value has another type, or out of
/// range.
std::int64_t integer_param(const Json& params, const std::string& key, std::int64_t fallback,
                           std::int64_t lowest, std::int64_t highest);

}  // namespace cakewire::control
