// What each HTTP request gets: the page's files, the metrics, or one of the socket's methods, if its sender
// may.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/daemon/access.hpp"
#include "cakewire/daemon/service.hpp"

namespace cakewire::daemon {

class Site {
public:
    struct Policy {
        bool is_private = false;  ///< reading takes a session too
        bool has_tls = false;
    };

    Site(Service& service, Access& access, Policy policy);

    [[nodiscard]] control::Response respond(const control::Request& request, Instant now);

private:
    [[nodiscard]] control::Response get(const control::Request& request, bool is_signed_in);
    [[nodiscard]] control::Response sign_in(const control::Request& request, Instant now);
    [[nodiscard]] control::Response call(const control::Request& request, bool is_signed_in);
    [[nodiscard]] control::Response needs_session() const;
    [[nodiscard]] control::Response with_cookie(const std::string& value, Duration lifetime) const;
    [[nodiscard]] bool is_from_our_page(const control::Request& request) const;
    [[nodiscard]] Json session_json(bool is_signed_in) const;

    Service& service_;
    Access& access_;
    Policy policy_;
    control::Methods methods_;
    control::Dispatcher dispatcher_;
};

}  // namespace cakewire::daemon
