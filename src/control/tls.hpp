// The page's certificate: the one that it was given, or else one that the box makes and keeps.
#pragma once

#include <boost/asio/ssl/context.hpp>
#include <memory>

#include "cakewire/control/http.hpp"

namespace cakewire::control {

using TlsContext = std::unique_ptr<boost::asio::ssl::context>;

/// Returns null if the address has no TLS. Throws UsageError if a given certificate will not do. If the box's
/// own cannot be kept in `state_folder`, it lasts for this run.
TlsContext tls_for(const HttpAddress& where, const std::filesystem::path& state_folder);

}  // namespace cakewire::control
