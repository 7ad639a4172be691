#include "tls.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <spdlog/spdlog.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/os/files.hpp"
#include "connection.hpp"

namespace cakewire::control {
namespace {

template <typename Object>
using OpenSslOwner = std::unique_ptr<Object, void (*)(Object*)>;

struct PemFile {
    static PemFile read(const std::filesystem::path& file) {
        return {file.string(), os::read_file(file, text::longest_text_bytes)};
    }

    std::string name;
    std::string bytes;
};

TlsContext tls_with(const PemFile& certificate, const PemFile& key) {
    auto tls = std::make_unique<asio::ssl::context>(asio::ssl::context::tls_server);
    SSL_CTX_set_min_proto_version(tls->native_handle(), TLS1_2_VERSION);
    // OpenSSL would otherwise ask the terminal for the passphrase of a key.
    tls->set_password_callback([](std::size_t /*longest*/, auto /*purpose*/) { return std::string{}; });
    AsioError error;
    tls->use_certificate_chain(asio::buffer(certificate.bytes), error);
    if (error)
        throw UsageError{
            fmt::format("{} is not a certificate in PEM: {}", certificate.name, error.message())};
    tls->use_private_key(asio::buffer(key.bytes), asio::ssl::context::pem, error);
    if (error || SSL_CTX_check_private_key(tls->native_handle()) != 1) {
        throw UsageError{fmt::format("{} does not hold the key of {}, in PEM and without a passphrase",
                                     key.name, certificate.name)};
    }
    return tls;
}

void require_of_openssl(bool has_worked) {
    if (!has_worked) throw std::runtime_error{"OpenSSL cannot make a certificate; give --tls-cert FILE"};
}

/// Any visitor can read a certificate, so it has only the names and addresses that lead to the page.
std::string alternative_names(const HttpAddress& where) {
    std::string list = "IP:127.0.0.1,IP:::1";
    if (wire::Address::parse(where.address).value().names_one_host()) list += ",IP:" + where.address;
    for (const std::string& name : where.names) {
        const std::string lower = text::lower_case(name);
        if (!lower.empty() &&
            lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-.") == std::string::npos)
            list += (wire::Address::parse(lower) ? ",IP:" : ",DNS:") + lower;
    }
    return list;
}

/// Many boxes start with a wrong clock, so the certificate is valid for all time (RFC 5280, 4.1.2.5).
OpenSslOwner<X509> self_signed(EVP_PKEY* key, const HttpAddress& where) {
    constexpr int serial_bits = 127;
    OpenSslOwner<X509> owner{X509_new(), X509_free};
    const OpenSslOwner<BIGNUM> serial{BN_new(), BN_free};
    require_of_openssl(owner && serial);
    X509* certificate = owner.get();
    X509_NAME* name = X509_get_subject_name(certificate);
    require_of_openssl(
        X509_set_version(certificate, X509_VERSION_3) == 1 &&
        BN_rand(serial.get(), serial_bits, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1 &&
        BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(certificate)) != nullptr &&
        ASN1_TIME_set_string_X509(X509_getm_notBefore(certificate), "19700101000000Z") == 1 &&
        ASN1_TIME_set_string_X509(X509_getm_notAfter(certificate), "99991231235959Z") == 1 &&
        X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC,
                                   reinterpret_cast<const unsigned char*>("cakewire"), -1, -1, 0) == 1 &&
        X509_set_issuer_name(certificate, name) == 1 && X509_set_pubkey(certificate, key) == 1);
    const std::map<int, std::string> extensions{{NID_basic_constraints, "critical,CA:FALSE"},
                                                {NID_ext_key_usage, "serverAuth"},
                                                {NID_subject_alt_name, alternative_names(where)}};
    for (const auto& [kind, value] : extensions) {
        const OpenSslOwner<X509_EXTENSION> extension{
            X509V3_EXT_conf_nid(nullptr, nullptr, kind, value.c_str()), X509_EXTENSION_free};
        require_of_openssl(extension && X509_add_ext(certificate, extension.get(), -1) == 1);
    }
    require_of_openssl(X509_sign(certificate, key, EVP_sha256()) > 0);
    return owner;
}

/// The certificate and its key are one file, so that a crash cannot leave one without the other.
PemFile new_certificate(const HttpAddress& where) {
    const OpenSslOwner<EVP_PKEY> key{EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
    const OpenSslOwner<BIO> pem{BIO_new(BIO_s_mem()), BIO_free_all};
    require_of_openssl(
        key && pem && PEM_write_bio_X509(pem.get(), self_signed(key.get(), where).get()) == 1 &&
        PEM_write_bio_PrivateKey(pem.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr) == 1);
    char* bytes = nullptr;
    const auto size = static_cast<std::size_t>(BIO_get_mem_data(pem.get(), &bytes));
    return {"the box's own certificate",
            "cakewire's own certificate, version 1\n" + std::string{bytes, size}};
}

/// Returns what the file holds, after writing `fresh` to it if it was missing.
PemFile kept_certificate(const std::filesystem::path& file, const PemFile& fresh) {
    const auto kept = std::make_shared<PemFile>();
    const auto read_or_write = [kept, file, fresh] {
        constexpr mode_t owner_only = 0600;
        create_directories(file.parent_path());
        if (!exists(file)) os::replace_file(file, fresh.bytes, owner_only);
        *kept = PemFile::read(file);
    };
    // The line cannot fail open until this has returned.
    if (!os::Waiter{}.run(read_or_write, 3s)) throw std::runtime_error{"the disk does not answer"};
    return *kept;
}

TlsContext tls_with_own_certificate(const HttpAddress& where, const std::filesystem::path& state_folder) {
    const PemFile fresh = new_certificate(where);
    if (state_folder.empty()) return tls_with(fresh, fresh);
    const std::filesystem::path file = state_folder / "certificate.pem";
    try {
        const PemFile kept = kept_certificate(file, fresh);
        return tls_with(kept, kept);
    } catch (const std::exception& error) {
        spdlog::warn("the page's certificate is for this run only, until {} is mended or deleted: {}",
                     file.string(), error.what());
    }
    return tls_with(fresh, fresh);
}

std::string fingerprint_of(const TlsContext& tls) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
    X509_digest(SSL_CTX_get0_certificate(tls->native_handle()), EVP_sha256(), digest.data(), nullptr);
    return fmt::format("{:02X}", fmt::join(digest, ":"));
}

}  // namespace

TlsContext tls_for(const HttpAddress& where, const std::filesystem::path& state_folder) {
    if (!where.has_tls()) return nullptr;
    if (!where.certificate.empty()) {
        const PemFile certificate = PemFile::read(where.certificate);
        return tls_with(certificate, PemFile::read(where.key));
    }
    TlsContext tls = tls_with_own_certificate(where, state_folder);
    spdlog::info("the page's certificate has the SHA-256 fingerprint {}", fingerprint_of(tls));
    return tls;
}

}  // namespace cakewire::control
