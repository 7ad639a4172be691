#include "cakewire/daemon/site.hpp"

#include <fmt/core.h>

#include "cakewire/report/metrics.hpp"
#include "cakewire/report/visitor_json.hpp"
#include "cakewire/text/text.hpp"
#include "web/assets.hpp"

namespace cakewire::daemon {
namespace {

using control::Request;
using control::Response;
using Status = Response::Status;

constexpr std::string_view session_cookie = "cakewire_session";
constexpr std::string_view browser_cookie = "cakewire_browser";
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

std::string cookie_in(const Request& request, std::string_view name) {
    const std::string start = fmt::format("{}=", name);
    for (const std::string_view part : text::split(request.cookie, ';')) {
        if (text::trimmed(part).starts_with(start))
            return std::string{text::trimmed(part).substr(start.size())};
    }
    return "";
}

/// The Origin says whether the browser uses TLS, even if a proxy has done it.
void set_cookie(Response& response, std::string_view origin, std::string_view name, std::string_view value,
                Duration lifetime) {
    const bool has_tls = text::lower_case(origin).starts_with("https:");
    response.headers.emplace_back(
        "Set-Cookie", fmt::format("{}={}; Max-Age={}; Path=/; HttpOnly; SameSite=Strict{}", name, value,
                                  lifetime / 1s, has_tls ? "; Secure" : ""));
}

std::string_view bearer_token_in(const Request& request) {
    constexpr std::string_view scheme = "bearer ";
    if (!text::lower_case(request.authorization).starts_with(scheme)) return "";
    return text::trimmed(std::string_view{request.authorization}.substr(scheme.size()));
}

wire::Address sender_address(const Request& request) {
    return wire::Address::parse(request.peer).value_or(wire::Address{});
}

// SameSite does not tell us from another port of this box, but Origin does. A proxy may add TLS.
bool is_from_our_page(const Request& request) {
    const std::string origin = text::lower_case(request.origin);
    const std::string host = text::lower_case(request.host);
    return text::lower_case(request.content_type).starts_with(json_type) &&
           (origin == "https://" + host || (!request.is_over_tls && origin == "http://" + host));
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

Response metrics_response(std::string text) {
    return {Status::ok, std::move(text), "text/plain; version=0.0.4; charset=utf-8"};
}

Response json_response(std::string text) {
    return {Status::ok, text.empty() ? "null" : std::move(text), json_type};
}

Response sign_in_response(std::string_view origin, const Access::SignIn& outcome) {
    if (!outcome.cookie.empty()) {
        constexpr Duration year = 365 * 24h;
        Response response = json_response("{}");
        set_cookie(response, origin, session_cookie, outcome.cookie, Sessions::lifetime);
        set_cookie(response, origin, browser_cookie, outcome.browser_cookie, year);
        response.credential = outcome.cookie;
        return response;
    }
    if (outcome.wait == 0ns) return refusal(Status::unauthorized, "that is not the password");
    const std::string seconds = std::to_string(std::chrono::ceil<std::chrono::seconds>(outcome.wait).count());
    Response response =
        refusal(Status::too_many_requests, fmt::format("there have been too many tries; wait {} s", seconds));
    response.headers.emplace_back("Retry-After", seconds);
    return response;
}

}  // namespace

Site::Site(Service& service, Access& access, Policy policy, std::function<Instant()> clock)
    : service_{service},
      access_{access},
      policy_{policy},
      clock_{std::move(clock)},
      methods_{methods_for_page(service.methods())},
      dispatcher_{methods_} {}

os::Later<Response> Site::respond(const Request& request) {
    const std::string cookie = cookie_in(request, session_cookie);
    const std::string token{bearer_token_in(request)};
    const bool is_secure =
        request.is_over_tls || policy_.is_behind_proxy || control::is_loopback(sender_address(request));
    const Sender sender{.is_secure = is_secure,
                        .is_signed_in = is_secure && access_.is_signed_in(cookie, clock_()),
                        .has_token = access_.is_token(token)};
    if (!sender.is_signed_in && !sender.has_token) return route(request, sender);
    return route(request, sender)
        .then([credential = sender.is_signed_in ? cookie : token](Response response) {
            if (response.credential.empty()) response.credential = credential;
            return response;
        });
}

void Site::tick() {
    for (RequestQueue* queue :
         {&visitors_reads_, &sign_ins_, &history_questions_, &scrapes_, &subscriber_scrapes_})
        queue->advance();
}

os::Later<Response> Site::route(const Request& request, Sender sender) {
    if (!text::is_one_of(request.path, {"/rpc", "/sign-in", "/sign-out"})) {
        if (!text::is_one_of(request.method, {"GET", "HEAD"})) return wrong_method("GET, HEAD");
        if (request.path == "/state.json")
            return in_turn(request, sender, [this, sender] { return state(sender); });
        if (text::is_one_of(request.path, {"/metrics", "/metrics/subscribers"}))
            return metrics(request, sender);
        const std::optional<Response> file =
            request.path.starts_with('/') ? file_at(request.path) : std::nullopt;
        return file.value_or(Response{Status::not_found, "there is no such page; try / or /metrics\n"});
    }
    if (request.method != "POST") return wrong_method("POST");
    if (!is_from_our_page(request))
        return refusal(Status::forbidden, "a request must be JSON, and have this page's own Origin");
    try {
        if (request.path == "/rpc") return call(request, sender);
        if (request.path == "/sign-in") return sign_in(request, sender);
    } catch (const UsageError& error) {
        return refusal(Status::bad_request, error.what());
    }
    access_.sign_out(cookie_in(request, session_cookie));
    Response response = json_response("{}");
    set_cookie(response, request.origin, session_cookie, "", 0s);
    return response;
}

os::Later<Response> Site::in_turn(const Request& request, Sender sender, const RequestQueue::Start& start) {
    return sender.is_signed_in ? start() : visitors_reads_.add(request.client, start);
}

VisitorsRead Site::reading_of(Sender sender) const {
    return sender.is_signed_in ? VisitorsRead::everything : policy_.visitors_read;
}

Response Site::state(Sender sender) {
    constexpr std::size_t rows_on_page = 10;
    const VisitorsRead reading = reading_of(sender);
    Json json = Json::object();
    if (reading == VisitorsRead::totals) json = report::visitor_json(service_.fresh_snapshot());
    if (reading == VisitorsRead::everything) json = service_.overview(rows_on_page);
    json["session"] = {{"has_password", access_.has_password()},
                       {"signed_in", sender.is_signed_in},
                       {"private", policy_.visitors_read == VisitorsRead::nothing},
                       {"reads_everything", reading == VisitorsRead::everything},
                       {"secure", sender.is_secure},
                       {"can_keep_password", access_.can_keep_password()}};
    return {reading == VisitorsRead::nothing ? Status::unauthorized : Status::ok, config::dump_json(json),
            json_type};
}

os::Later<Response> Site::metrics(const Request& request, Sender sender) {
    const std::string& path = request.path;
    const VisitorsRead reading = sender.has_token ? VisitorsRead::everything : reading_of(sender);
    if (reading == VisitorsRead::everything) {
        if (path == "/metrics")
            return scrapes_.share([this] { return service_.metrics().then(metrics_response); });
        return subscriber_scrapes_.share(
            [this] { return service_.subscriber_metrics().then(metrics_response); });
    }
    if (reading == VisitorsRead::totals && path == "/metrics") {
        return in_turn(request, sender, [this] {
            return metrics_response(report::metrics_text(service_.fresh_snapshot(), report::Reader::visitor));
        });
    }
    return Response{.status = Status::unauthorized,
                    .body = "give the token of `cakewire passwd --token`, as a bearer token\n",
                    .headers = {{"WWW-Authenticate", "Bearer"}}};
}

Response Site::needs_session(const Request& request, Sender sender) const {
    if (!access_.has_password())
        return refusal(Status::unauthorized, "there is no password yet; run `cakewire passwd` on the box");
    return refusal(Status::unauthorized, sender.is_secure
                                             ? "sign in first"
                                             : fmt::format("sign in first, at https://{}/", request.host));
}

os::Later<Response> Site::sign_in(const Request& request, Sender sender) {
    if (!access_.has_password()) return needs_session(request, sender);
    if (!sender.is_secure) {
        return refusal(Status::forbidden,
                       fmt::format("the password is taken only over TLS; use https://{}/, or give cakewired "
                                   "--http-plain if a proxy has done the TLS",
                                   request.host));
    }
    // The parser's message might quote the password.
    const Json body = Json::parse(request.body.substr(0, control::longest_header_bytes), nullptr, false);
    if (!body.is_object() || !body.value("password", Json{}).is_string())
        throw UsageError{R"(send {"password": "..."})"};
    const Access::Attempt attempt{body["password"], sender_address(request).to_string(), request.client,
                                  cookie_in(request, browser_cookie)};
    return sign_ins_.add(request.client, [this, attempt, origin = request.origin] {
        return access_.sign_in(attempt, clock_()).then(std::bind_front(sign_in_response, origin));
    });
}

os::Later<Response> Site::call(const Request& request, Sender sender) {
    constexpr int most_rows = 1000;
    if (reading_of(sender) != VisitorsRead::everything) return needs_session(request, sender);
    // Only a change needs a long body, and parsing one takes time.
    if (request.body.size() > control::longest_header_bytes && !sender.is_signed_in)
        return needs_session(request, sender);
    text::require_utf8(request.body);
    const Json message = config::parse_json(request.body);
    config::require_type(message, message.is_object(), "one request, as an object");
    const auto method = methods_.find(config::string_member(message, "method"));
    if (method == methods_.end()) return refusal(Status::forbidden, "the page has no such method");
    if (method->second.change && !sender.is_signed_in) return needs_session(request, sender);
    const Json params = message.value("params", Json::object());
    with_context("params", [&] { config::require_type(params, params.is_object(), "an object"); });
    control::integer_param(params, "limit", 0, 0, most_rows);

    // A request waits as text, which takes a fraction of the memory.
    const auto answer = [this, address = sender_address(request), body = request.body] {
        control::Peer peer{{"the page, at " + address.to_string(), address}};
        return dispatcher_.answer(config::parse_json(body), peer).then(json_response);
    };
    if (!text::is_one_of(method->first, {"history", "usage", "events", "forget"}))
        return in_turn(request, sender, answer);
    return history_questions_.add(sender.is_signed_in ? cookie_in(request, session_cookie) : request.client,
                                  answer);
}

}  // namespace cakewire::daemon
