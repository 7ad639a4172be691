#include "cakewire/control/rpc.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::control {
namespace {

Json error_reply(const Json& id, ErrorCode code, std::string_view message) {
    return {
        {"jsonrpc", "2.0"}, {"id", id}, {"error", {{"code", static_cast<int>(code)}, {"message", message}}}};
}

/// Call this in a handler, for the exception that it has caught.
Json failure_reply(const Json& id) {
    try {
        throw;
    } catch (const UsageError& error) {
        return error_reply(id, ErrorCode::invalid_params, error.what());
    } catch (const std::exception& error) {
        return error_reply(id, ErrorCode::failed, error.what());
    }
}

os::Later<Json> reply_with(os::Later<Json> result, const Json& id) {
    return os::Later<Json>::in_steps([result = std::move(result), id]() mutable -> std::optional<Json> {
        try {
            std::optional<Json> ready = result.poll();
            if (!ready) return std::nullopt;
            return Json{{"jsonrpc", "2.0"}, {"id", id}, {"result", std::move(*ready)}};
        } catch (const std::exception&) {
            return failure_reply(id);
        }
    });
}

Json id_of(const Json& request) {
    const Json id = request.is_object() ? request.value("id", Json{}) : Json{};
    return id.is_string() || id.is_number() ? id : Json{};
}

/// Why the request is not valid JSON-RPC, or an empty string if it is.
std::string_view error_in(const Json& request) {
    if (!request.is_object()) return "a request must be an object";
    if (request.value("jsonrpc", Json{}) != "2.0") return R"(a request needs "jsonrpc": "2.0")";
    if (!request.value("method", Json{}).is_string()) return "a request needs a method, as a string";
    if (request.value("id", Json{}) != id_of(request)) return "an id must be a string, a number or null";
    const Json params = request.value("params", Json{});
    return params.is_structured() || params.is_null() ? "" : "params must be an object or a list";
}

Json named_params(const Json& request, const std::vector<std::string_view>& names) {
    Json given = request.value("params", Json{});
    if (given.is_object()) {
        config::require_object(given, names);
        return given;
    }
    if (given.size() > names.size())
        throw UsageError{fmt::format("the method takes at most {} params", names.size())};
    Json params = Json::object();
    for (std::size_t index = 0; index < given.size(); ++index) {
        if (!given[index].is_null()) params[std::string{names[index]}] = given[index];
    }
    return params;
}

Method subscribe_method(Peer& peer) {
    return {{"interval_ms"}, [&](const Json& params) {
                constexpr std::int64_t shortest_ms = 10;
                const std::int64_t asked = integer_param(params, "interval_ms", 1000, 0, 3'600'000);
                const std::int64_t interval = asked == 0 ? 0 : std::max(asked, shortest_ms);
                peer.stats_interval = std::chrono::milliseconds{interval};
                return Json{{"interval_ms", interval}};
            }};
}

}  // namespace

Exchange::Exchange(std::string_view line) {
    if (text::trimmed(line).empty()) return;
    try {
        text::require_utf8(line);
        Json message = config::parse_json(line);
        if (!message.is_array()) {
            requests_.push_back(std::move(message));
        } else if (message.empty() || message.size() > longest_batch) {
            reply_ = Dispatcher::error_line(ErrorCode::invalid_request,
                                            fmt::format("a batch must hold 1 to {} requests", longest_batch));
        } else {
            requests_ = std::move(message);
            is_batch_ = true;
        }
    } catch (const UsageError& error) {
        reply_ = Dispatcher::error_line(ErrorCode::parse_error, error.what());
    }
}

std::optional<std::string> Exchange::step(const Dispatcher& dispatcher, Peer& peer) {
    if (requests_.empty()) return reply_;
    if (!running_) running_ = start_next(dispatcher, peer);
    std::optional<std::string> reply = running_->poll();
    if (!reply) return std::nullopt;
    running_.reset();
    if (!reply->empty()) reply_ = reply_.empty() ? std::move(*reply) : std::move(reply_) + "," + *reply;
    if (next_ < requests_.size()) return std::nullopt;
    if (reply_.empty()) return reply_;
    return is_batch_ ? "[" + std::move(reply_) + "]\n" : std::move(reply_) + "\n";
}

os::Later<std::string> Exchange::start_next(const Dispatcher& dispatcher, Peer& peer) {
    const Json& request = requests_[next_];
    ++next_;
    if (reply_.size() < longest_reply_bytes || !request.contains("id"))
        return dispatcher.answer(request, peer);
    return config::dump_json(
        error_reply(id_of(request), ErrorCode::failed,
                    "not run, because the batch's reply has reached its limit; send it alone"));
}

os::Later<std::string> Dispatcher::answer(const Json& request, Peer& peer) const {
    if (const std::string_view error = error_in(request); !error.empty())
        return config::dump_json(error_reply(id_of(request), ErrorCode::invalid_request, error));
    const auto text_of = [wants_reply = request.contains("id")](const Json& reply) {
        return wants_reply ? config::dump_json(reply) : "";
    };
    os::Later<Json> reply = call(request, peer);
    if (const std::optional<Json> ready = reply.poll()) return text_of(*ready);
    // An answer that took long to find may take long to write out, and to free.
    return std::move(reply).then([text_of](Json late) {
        return os::in_background(
            [text_of, owned = std::make_unique<Json>(std::move(late))] { return text_of(*owned); });
    });
}

os::Later<Json> Dispatcher::call(const Json& request, Peer& peer) const {
    const Json id = id_of(request);
    const std::string name = request["method"];
    if (name != "subscribe" && !methods_.contains(name)) {
        std::vector<std::string_view> names{"subscribe"};
        for (const auto& known : methods_) names.push_back(known.first);
        return error_reply(id, ErrorCode::method_not_found,
                           "unknown method " + text::in_quotes(name) + text::suggestion(name, names));
    }
    try {
        const Method method = name == "subscribe" ? subscribe_method(peer) : methods_.at(name);
        const Json params = named_params(request, method.params);
        return reply_with(method.read ? method.read(params) : method.change(params, peer.caller), id);
    } catch (const std::exception&) {
        return failure_reply(id);
    }
}

std::string Dispatcher::stats_notification() const {
    try {
        const Json stats = methods_.at("stats").read(Json::object()).poll().value();
        return config::dump_json({{"jsonrpc", "2.0"}, {"method", "stats"}, {"params", stats}}) + "\n";
    } catch (const std::exception&) {
        // A notification has no way to carry an error. The gap tells the subscriber, and `stats` says why.
        return {};
    }
}

std::string Dispatcher::error_line(ErrorCode code, std::string_view message) {
    return config::dump_json(error_reply({}, code, message)) + "\n";
}

bool flag_param(const Json& params, const std::string& key) {
    const Json value = params.value(key, Json(false));
    with_context(key, [&] { config::require_type(value, value.is_boolean(), "true or false"); });
    return value;
}

std::int64_t integer_param(const Json& params, const std::string& key, std::int64_t fallback,
                           std::int64_t lowest, std::int64_t highest) {
    if (!params.contains(key)) return fallback;
    return with_context(key, [&] {
        config::require_type(params[key], params[key].is_number_integer(), "a whole number");
        return config::parse_integer(params[key].dump(), lowest, highest);
    });
}

}  // namespace cakewire::control
