// The page's password, Prometheus's token, and the sessions. Only digests of them are kept.
#pragma once

#include <filesystem>

#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/sessions.hpp"
#include "cakewire/os/background.hpp"

namespace cakewire::daemon {

class Access {
public:
    struct Attempt {
        std::string password;
        std::string address;  ///< for the log
        std::string client;   ///< whose tries it uses, unless it has a valid `browser_cookie`
        std::string browser_cookie{};
    };
    struct SignIn {
        std::string cookie{};  ///< empty if the password was wrong, or was not looked at
        /// It opens nothing. It shows that the browser has once known this password, even after a restart.
        std::string browser_cookie{};
        Duration wait{};  ///< not zero if there have been too many tries
    };

    /// An empty `state_folder` means that there can be no password. So does a file there that cannot be read,
    /// which is logged.
    Access(const std::filesystem::path& state_folder, os::Waiter waiter);

    /// The socket's method `passwd`.
    [[nodiscard]] control::Method passwd_method();

    [[nodiscard]] bool has_password() const { return !digests_.password.empty(); }
    [[nodiscard]] bool can_keep_password() const { return !file_.empty(); }
    /// A try is counted once it has failed, so let one finish before starting the next.
    [[nodiscard]] os::Later<SignIn> sign_in(const Attempt& attempt, Instant now);
    void sign_out(std::string_view cookie);
    [[nodiscard]] bool is_signed_in(std::string_view cookie, Instant now) const;
    [[nodiscard]] bool is_token(std::string_view text) const;

private:
    struct Digests {
        std::string password{};  ///< Argon2id's, with its salt and its costs
        std::string token{};
    };

    void load();
    void store(const Digests& digests);
    [[nodiscard]] std::string browser_cookie_with(std::string_view id) const;
    [[nodiscard]] TryLimit::Client client_of(const Attempt& attempt) const;
    Json passwd(const Json& params);
    void wait_for(std::function<void()> work, const std::string& what) const;

    std::filesystem::path file_;
    os::Waiter waiter_;
    Digests digests_;
    Sessions sessions_;
    TryLimit tries_;
};

}  // namespace cakewire::daemon
