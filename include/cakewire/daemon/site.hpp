// What each HTTP request gets: the page's files, the metrics, or one of the socket's methods, if its sender
// may.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/daemon/access.hpp"
#include "cakewire/daemon/request_queue.hpp"
#include "cakewire/daemon/service.hpp"

namespace cakewire::daemon {

/// What may be read without a session or the token.
enum class VisitorsRead : std::uint8_t { nothing, totals, everything };

class Site {
public:
    struct Policy {
        VisitorsRead visitors_read = VisitorsRead::totals;
        bool is_behind_proxy = false;  ///< which has done the TLS
    };

    Site(Service& service, Access& access, Policy policy, std::function<Instant()> clock);

    [[nodiscard]] os::Later<control::Response> respond(const control::Request& request);
    /// Call this several times a second, when no method is running.
    void tick();

private:
    /// What a request has shown of its sender.
    struct Sender {
        bool is_secure = false;  ///< nobody on the network can read what it sends
        bool is_signed_in = false;
        bool has_token = false;
    };

    [[nodiscard]] os::Later<control::Response> route(const control::Request& request, Sender sender);
    /// Visitors take turns, so that no number of them can hold up the owner or the socket.
    [[nodiscard]] os::Later<control::Response> in_turn(const control::Request& request, Sender sender,
                                                       const RequestQueue::Start& start);
    [[nodiscard]] control::Response state(Sender sender);
    [[nodiscard]] os::Later<control::Response> metrics(const control::Request& request, Sender sender);
    [[nodiscard]] os::Later<control::Response> sign_in(const control::Request& request, Sender sender);
    [[nodiscard]] os::Later<control::Response> call(const control::Request& request, Sender sender);
    [[nodiscard]] control::Response needs_session(const control::Request& request, Sender sender) const;
    [[nodiscard]] VisitorsRead reading_of(Sender sender) const;

    Service& service_;
    Access& access_;
    Policy policy_;
    std::function<Instant()> clock_;
    control::Methods methods_;
    control::Dispatcher dispatcher_;
    RequestQueue visitors_reads_{clock_};
    RequestQueue sign_ins_{clock_};
    RequestQueue history_questions_{clock_};
    RequestQueue scrapes_{clock_};
    RequestQueue subscriber_scrapes_{clock_};
};

}  // namespace cakewire::daemon
