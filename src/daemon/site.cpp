#include "cakewire/daemon/site.hpp"

#include <fmt/core.h>

#include "cakewire/text/text.hpp"
#include "web/assets.hpp"

namespace cakewire::daemon {
namespace {

using control::Request;
using control::Response;
using Status = Response::Status;

constexpr std::string_view cookie_start = "cakewire_session=";
constexpr const char* json_type = "application/json";

/// The others belong to the box's own programs, or give more than a page can show.
control::Methods methods_for_page(control::Methods methods) {
    std::erase_if(methods, [](const auto& method) {
        return !text::is_one_of(
            method.first,
            {"overview", "flows", "devices", "subscribers", "sites", "settings", "history", "usage", "events",
             "changes", "set", "rules", "change", "configure", "confirm", "undo", "save", "forget"});
    });
    return methods;
}

std::string_view session_cookie_in(const Request& request) {
    for (const std::string_view part : text::split(request.cookie, ';')) {
        if (text::trimmed(part).starts_with(cookie_start))
            return text::trimmed(part).substr(cookie_start.size());
    }
    return "";
}

std::string_view bearer_token_in(const Request& request) {
    constexpr std::string_view scheme = "bearer ";
    if (!text::lower_case(request.authorization).starts_with(scheme)) return "";
    return text::trimmed(std::string_view{request.authorization}.substr(scheme.size()));
}

/// A link-local address comes with its interface after it.
wire::Address client_of(const Request& request) {
    return wire::Address::parse(request.peer.substr(0, request.peer.find('%'))).value_or(wire::Address{});
}

std::optional<Response> file_at(std::string_view path) {
    const std::string_view name = path == "/"           ? "index.html"
                                  : path == "/chart.js" ? "chart.min.js"
                                                        : path.substr(1);
    const std::string_view bytes = web_asset(name);
    if (bytes.empty()) return std::nullopt;
    const std::map<std::string_view, const char*> types{{".html", "text/html; charset=utf-8"},
                                                        {".css", "text/css"},
                                                        {".js", "text/javascript"},
                                                        {".svg", "image/svg+xml"}};
    return Response{Status::ok, std::string{bytes}, types.at(name.substr(name.rfind('.')))};
}

Response wrong_method(const char* allowed) {
    return {.status = Status::method_not_allowed,
            .body = fmt::format("this page takes {}\n", allowed),
            .headers = {{"Allow", allowed}}};
}

Response refusal(Status status, const std::string& message) {
    return {status, config::dump_json({{"error", {{"message", message}}}}), json_type};
}

}  // namespace

Site::Site(Service& service, Access& access, Policy policy)
    : service_{service},
      access_{access},
      policy_{policy},
      methods_{methods_for_page(service.methods())},
      dispatcher_{methods_} {}

Response Site::respond(const Request& request, Instant now) {
    const bool is_signed_in = access_.is_signed_in(session_cookie_in(request), now);
    if (!text::is_one_of(request.path, {"/rpc", "/sign-in", "/sign-out"}))
        return text::is_one_of(request.method, {"GET", "HEAD"}) ? get(request, is_signed_in)
                                                                : wrong_method("GET, HEAD");
    if (request.method != "POST") return wrong_method("POST");
    if (!is_from_our_page(request))
        return refusal(Status::forbidden, "a request must be JSON, and have this page's own Origin");
    try {
        if (request.path == "/rpc") return call(request, is_signed_in);
        if (request.path == "/sign-in") return sign_in(request, now);
    } catch (const UsageError& error) {
        return refusal(Status::bad_request, error.what());
    }
    access_.sign_out(session_cookie_in(request));
    return with_cookie("", 0s);
}

// SameSite does not tell us from another port of this box, but Origin does. A proxy may add TLS.
bool Site::is_from_our_page(const Request& request) const {
    const std::string origin = text::lower_case(request.origin);
    const std::string host = text::lower_case(request.host);
    return text::lower_case(request.content_type).starts_with(json_type) &&
           (origin == "https://" + host || (!policy_.has_tls && origin == "http://" + host));
}

Response Site::get(const Request& request, bool is_signed_in) {
    constexpr std::size_t rows_on_page = 10;
    constexpr const char* metrics_type = "text/plain; version=0.0.4; charset=utf-8";
    const bool may_read = is_signed_in || !policy_.is_private;
    if (request.path == "/state.json") {
        Json state = may_read ? service_.overview(rows_on_page) : Json::object();
        state["session"] = session_json(is_signed_in);
        return {may_read ? Status::ok : Status::unauthorized, config::dump_json(state), json_type};
    }
    if (text::is_one_of(request.path, {"/metrics", "/metrics/subscribers"})) {
        if (!may_read && !access_.is_token(bearer_token_in(request))) {
            return {.status = Status::unauthorized,
                    .body = "give the token of `cakewire passwd --token`, as a bearer token\n",
                    .headers = {{"WWW-Authenticate", "Bearer"}}};
        }
        return {Status::ok, request.path == "/metrics" ? service_.metrics() : service_.subscriber_metrics(),
                metrics_type};
    }
    const std::optional<Response> file = request.path.starts_with('/') ? file_at(request.path) : std::nullopt;
    return file.value_or(Response{Status::not_found, "there is no such page; try / or /metrics\n"});
}

Json Site::session_json(bool is_signed_in) const {
    return {{"has_password", access_.has_password()},
            {"signed_in", is_signed_in},
            {"private", policy_.is_private}};
}

Response Site::needs_session() const {
    return refusal(Status::unauthorized, access_.has_password()
                                             ? "sign in first"
                                             : "there is no password yet; run `cakewire passwd` on the box");
}

Response Site::with_cookie(const std::string& value, Duration lifetime) const {
    const std::string cookie =
        fmt::format("{}{}; Max-Age={}; Path=/; HttpOnly; SameSite=Strict{}", cookie_start, value,
                    lifetime / 1s, policy_.has_tls ? "; Secure" : "");
    return {Status::ok, "{}", json_type, {{"Set-Cookie", cookie}}};
}

Response Site::sign_in(const Request& request, Instant now) {
    if (!access_.has_password()) return needs_session();
    // The parser's message might quote the password.
    const Json body = Json::parse(request.body.substr(0, control::longest_header_bytes), nullptr, false);
    if (!body.is_object() || !body.value("password", Json{}).is_string())
        throw UsageError{R"(send {"password": "..."})"};
    const Access::SignIn outcome = access_.sign_in(body["password"], client_of(request), now);
    if (!outcome.cookie.empty()) return with_cookie(outcome.cookie, Sessions::lifetime);
    if (outcome.wait == 0ns) return refusal(Status::unauthorized, "that is not the password");
    const std::string seconds = std::to_string(std::chrono::ceil<std::chrono::seconds>(outcome.wait).count());
    Response response =
        refusal(Status::too_many_requests, fmt::format("there have been too many tries; wait {} s", seconds));
    response.headers["Retry-After"] = seconds;
    return response;
}

Response Site::call(const Request& request, bool is_signed_in) {
    constexpr int most_rows = 1000;
    if (policy_.is_private && !is_signed_in) return needs_session();
    text::require_utf8(request.body);
    const Json message = config::parse_json(request.body);
    config::require_type(message, message.is_object(), "one request, as an object");
    const auto method = methods_.find(config::string_member(message, "method"));
    if (method == methods_.end()) return refusal(Status::forbidden, "the page has no such method");
    if (method->second.change && !is_signed_in) return needs_session();
    const Json params = message.value("params", Json::object());
    with_context("params", [&] { config::require_type(params, params.is_object(), "an object"); });
    control::integer_param(params, "limit", 0, 0, most_rows);

    const wire::Address client = client_of(request);
    control::Peer peer{{"the page, at " + client.to_string(), client}};
    return {Status::ok, config::dump_json(dispatcher_.answer(message, peer).value_or(Json{})), json_type};
}

}  // namespace cakewire::daemon
