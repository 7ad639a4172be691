#include "cakewire/daemon/access.hpp"

#include <sodium.h>
#include <spdlog/spdlog.h>

#include "cakewire/os/files.hpp"

namespace cakewire::daemon {
namespace {

constexpr int access_file_version = 1;
constexpr std::size_t shortest_password_letters = 8;
constexpr std::size_t longest_password_bytes = 1024;

using Secret = std::array<unsigned char, 32>;

std::string in_hex(const Secret& bytes) {
    std::array<char, 2 * sizeof(Secret) + 1> text{};
    return sodium_bin2hex(text.data(), text.size(), bytes.data(), bytes.size());
}

std::string new_secret() {
    Secret bytes{};
    randombytes_buf(bytes.data(), bytes.size());
    return in_hex(bytes);
}

/// A quick hash will do for a secret that is too long to be guessed.
std::string digest_of(std::string_view secret) {
    Secret digest{};
    crypto_generichash(digest.data(), digest.size(), reinterpret_cast<const unsigned char*>(secret.data()),
                       secret.size(), nullptr, 0);
    return in_hex(digest);
}

std::string argon2id_of(const std::string& password) {
    std::array<char, crypto_pwhash_argon2id_STRBYTES> hash{};
    const int status = crypto_pwhash_argon2id_str(hash.data(), password.data(), password.size(),
                                                  crypto_pwhash_argon2id_OPSLIMIT_INTERACTIVE,
                                                  crypto_pwhash_argon2id_MEMLIMIT_INTERACTIVE);
    if (status != 0)
        throw std::runtime_error{"there is not the 64 MiB of memory that hashing a password takes"};
    return hash.data();
}

void require_sound_password(const std::string& password) {
    const auto starts_a_letter = [](char byte) {
        return (static_cast<unsigned char>(byte) & 0xc0U) != 0x80U;
    };
    if (static_cast<std::size_t>(std::ranges::count_if(password, starts_a_letter)) <
            shortest_password_letters ||
        password.size() > longest_password_bytes || text::has_control_characters(password)) {
        throw UsageError{
            fmt::format("a password has from {} characters to {} bytes, and no control character",
                        shortest_password_letters, longest_password_bytes)};
    }
}

}  // namespace

Access::Access(const std::filesystem::path& state_folder, os::Waiter waiter)
    : file_{state_folder.empty() ? "" : state_folder / "access.json"}, waiter_{std::move(waiter)} {
    if (sodium_init() < 0) throw std::runtime_error{"libsodium cannot start"};
    try {
        if (!file_.empty()) load();
    } catch (const std::exception& error) {
        spdlog::error("nobody can sign in until `cakewire passwd` is run, since {}: {}", file_.string(),
                      error.what());
    }
}

void Access::load() {
    const auto bytes = std::make_shared<std::optional<std::string>>();
    const auto read = [bytes, file = file_] {
        std::error_code unreachable;
        if (exists(file, unreachable)) *bytes = os::read_file(file, text::longest_text_bytes);
    };
    wait_for(read, "its disk");
    if (!*bytes) return;
    const Json json = config::parse_json(**bytes);
    config::require_object(json, {"version", "password", "token"});
    if (json.value("version", Json{}) != access_file_version)
        throw UsageError{fmt::format("its version is not {}", access_file_version)};
    digests_ = {config::string_member(json, "password"), config::string_member(json, "token")};
}

void Access::store(const Digests& digests) {
    constexpr mode_t owner_only = 0600;
    const Json json{
        {"version", access_file_version}, {"password", digests.password}, {"token", digests.token}};
    const auto write = [file = file_, text = config::dump_json(json, 2) + "\n"] {
        create_directories(file.parent_path());
        os::replace_file(file, text, owner_only);
    };
    wait_for(write, "the disk of " + file_.string());
    digests_ = digests;
}

void Access::wait_for(std::function<void()> work, const std::string& what) const {
    if (!waiter_.run(std::move(work), 5s))
        throw std::runtime_error{fmt::format("gave up on {} after 5 s", what)};
}

control::Method Access::passwd_method() {
    return {{"password", "token"}, {}, [this](const Json& params, const control::Caller& caller) {
                Json result = passwd(params);
                spdlog::info("{} has changed the page's {}", caller.name,
                             params.contains("password") ? "password" : "token");
                return result;
            }};
}

Json Access::passwd(const Json& params) {
    if (!can_keep_password())
        throw std::runtime_error{"there is nowhere to keep a password; start cakewired with --state FOLDER"};
    if (params.empty()) throw UsageError{"give a password, or null for none; or token, as true or false"};
    const auto wanted = std::make_shared<Digests>(digests_);
    Json result = Json::object();
    if (params.contains("token")) {
        const bool is_wanted = control::flag_param(params, "token");
        result["token"] = is_wanted ? Json(new_secret()) : Json{};
        wanted->token = is_wanted ? digest_of(result["token"].get<std::string>()) : "";
    }
    const bool has_new_password = params.contains("password");
    if (has_new_password) wanted->password.clear();
    if (has_new_password && !params["password"].is_null()) {
        const std::string password = config::string_member(params, "password");
        require_sound_password(password);
        wait_for([wanted, password] { wanted->password = argon2id_of(password); }, "hashing the password");
    }
    store(*wanted);
    if (has_new_password) {
        sessions_ = {};
        tries_ = {};
    }
    result["password"] = has_password();
    return result;
}

// The password's hash has a secret salt, so it serves as the key, and a new password ends every such cookie.
std::string Access::browser_cookie_with(std::string_view id) const {
    return fmt::format("{}.{}", id, digest_of(digests_.password + std::string{id}));
}

TryLimit::Client Access::client_of(const Attempt& attempt) const {
    const std::string id = attempt.browser_cookie.substr(0, attempt.browser_cookie.find('.'));
    // Digests are compared, so that the time taken tells nothing of the right cookie.
    if (digest_of(attempt.browser_cookie) == digest_of(browser_cookie_with(id))) return {id, true};
    return {attempt.client};
}

os::Later<Access::SignIn> Access::sign_in(const Attempt& attempt, Instant now) {
    const TryLimit::Client client = client_of(attempt);
    if (const Duration wait = tries_.wait_for(client, now); wait != 0ns) return SignIn{.wait = wait};
    const std::string hash = digests_.password;
    const auto check = [password = attempt.password, hash] {
        return crypto_pwhash_argon2id_str_verify(hash.c_str(), password.data(), password.size()) == 0;
    };
    return os::in_background(check).then([this, client, hash, now, address = attempt.address](bool is_right) {
        // The password may have been changed meanwhile.
        if (!is_right || hash != digests_.password) {
            tries_.count_failure(client, now);
            spdlog::warn("a wrong password has come from {}", address);
            return SignIn{};
        }
        const std::string cookie = new_secret();
        sessions_.open(digest_of(cookie), now);
        return SignIn{cookie, browser_cookie_with(new_secret())};
    });
}

void Access::sign_out(std::string_view cookie) { sessions_.close(digest_of(cookie)); }

bool Access::is_signed_in(std::string_view cookie, Instant now) const {
    return sessions_.is_open(digest_of(cookie), now);
}

bool Access::is_token(std::string_view text) const { return digest_of(text) == digests_.token; }

}  // namespace cakewire::daemon
