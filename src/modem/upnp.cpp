// Asks UPnP's WANCommonInterfaceConfig. Of any URL that the modem gives, only the port
// and the path are used, so that it cannot send us to another host.
#include <fmt/core.h>
#include <miniupnpc/miniupnpc.h>
#include <miniupnpc/miniwget.h>
#include <miniupnpc/upnpreplyparse.h>

#include <csignal>
#include <memory>

#include "cakewire/base/errors.hpp"
#include "cakewire/os/descriptor.hpp"
#include "cakewire/os/resolver.hpp"
#include "cakewire/text/text.hpp"
#include "child.hpp"
#include "endpoint.hpp"
#include "upnp_answers.hpp"

namespace cakewire::modem {
namespace {

constexpr std::string_view http = "http://";

struct Url {
    /// `text` must start with the scheme. Throws UsageError.
    static Url parse(std::string_view text) {
        text.remove_prefix(http.size());
        const std::size_t slash = std::min(text.find('/'), text.size());
        return {Endpoint::parse(text.substr(0, slash)),
                slash == text.size() ? "/" : std::string{text.substr(slash)}};
    }

    [[nodiscard]] std::string at(const Endpoint& modem) const {
        constexpr std::uint16_t http_port = 80;
        return fmt::format("{}{}{}", http, modem.with_port(endpoint.port.value_or(http_port)), path);
    }

    Endpoint endpoint;
    std::string path;
};

/// Asks the modem alone where its description is, with a unicast search (UPnP Device
/// Architecture 1.1, 1.3.2).
std::optional<std::string> search_for_description(const Endpoint& modem) {
    constexpr std::uint16_t ssdp_port = 1900;
    os::SocketAddress address;
    try {
        address = os::look_up(modem.host, ssdp_port).front();
    } catch (const std::runtime_error&) {
        throw std::runtime_error{"the modem's name cannot be looked up"};
    }
    const os::Descriptor socket{::socket(address.storage.ss_family, SOCK_DGRAM, 0)};
    const timeval timeout{.tv_sec = 1, .tv_usec = 500'000};
    ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    const std::string search = fmt::format(
        "M-SEARCH * HTTP/1.1\r\nHOST: {}\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\n"
        "ST: urn:schemas-upnp-org:service:WANCommonInterfaceConfig:1\r\n\r\n",
        modem.with_port(ssdp_port));
    ::sendto(socket.get(), search.data(), search.size(), 0, address.get(), address.size);
    std::array<char, 2048> answer{};
    const ssize_t size = std::max<ssize_t>(::recv(socket.get(), answer.data(), answer.size(), 0), 0);
    for (const std::string_view line : text::split({answer.data(), static_cast<std::size_t>(size)}, '\n')) {
        const std::size_t url = line.find(http);
        if (text::lower_case(line).starts_with("location:") && url != std::string_view::npos)
            return Url::parse(text::trimmed(line.substr(url))).at(modem);
    }
    return std::nullopt;
}

std::vector<std::string> likely_descriptions(const Endpoint& modem) {
    constexpr std::uint16_t fritz_box_port = 49000;
    constexpr std::uint16_t openwrt_port = 5000;
    if (!modem.port) {
        if (const auto found = search_for_description(modem)) return {*found};
    }
    return {fmt::format("{}{}/igddesc.xml", http, modem.with_port(modem.port.value_or(fritz_box_port))),
            fmt::format("{}{}/rootDesc.xml", http, modem.with_port(modem.port.value_or(openwrt_port)))};
}

UpnpAnswer call_action(const std::string& url, const char* service, const char* action) {
    int size = 0;
#if MINIUPNPC_API_VERSION >= 19
    char* const reply = simpleUPnPcommand(url.c_str(), service, action, nullptr, &size);
#else
    char* const reply = simpleUPnPcommand(-1, url.c_str(), service, action, nullptr, &size);
#endif
    const std::unique_ptr<char, decltype(&std::free)> owner{reply, std::free};
    if (reply == nullptr) return {};
    return [xml = std::string(reply, static_cast<std::size_t>(size))](const char* name) {
        NameValueParserData arguments{};
        ParseNameValue(xml.data(), static_cast<int>(xml.size()), &arguments);
        const char* found = GetValueFromNameValueList(&arguments, name);
        std::string value = found == nullptr ? "" : found;
        ClearNameValueList(&arguments);
        return value;
    };
}

/// Returns nothing if no such service is described there.
std::optional<PerDirection<std::uint64_t>> ask_device_at(const std::string& description_url) {
    int size = 0;
    int status = 0;
    const std::unique_ptr<void, decltype(&std::free)> description{
        miniwget(description_url.c_str(), &size, 0, &status), std::free};
    if (!description) return std::nullopt;
    IGDdatas device{};
    parserootdesc(static_cast<const char*>(description.get()), size, &device);
    const std::string control = std::data(device.CIF.controlurl);
    if (control.empty()) return std::nullopt;
    const std::string base = std::data(device.urlbase);
    Url url = Url::parse(control.starts_with(http) ? control
                         : base.starts_with(http)  ? base
                                                   : description_url);
    if (!control.starts_with(http)) url.path = control.starts_with('/') ? control : "/" + control;

    const std::string control_url = url.at(Url::parse(description_url).endpoint);
    return rates_of_gateway({static_cast<const char*>(description.get()), static_cast<std::size_t>(size)},
                            [&](const char* action) {
                                return call_action(control_url, std::data(device.CIF.servicetype), action);
                            });
}

}  // namespace

Source upnp_source(const std::string& address) {
    const bool is_url = address.starts_with(http);
    if (!is_url && address.find("://") != std::string::npos)
        throw UsageError{"give the modem's address, or a URL that starts with http://"};
    const Endpoint modem = is_url ? Url::parse(address).endpoint : Endpoint::parse(address);
    const auto ask = [=] {
        std::signal(SIGPIPE, SIG_IGN);
        for (const std::string& url : is_url ? std::vector{address} : likely_descriptions(modem)) {
            if (const auto rates = ask_device_at(url)) return *rates;
        }
        throw std::runtime_error{"the modem does not answer as a gateway (is UPnP on?)"};
    };
    return {"upnp " + modem.host, [ask] { return ask_in_child(ask, Rate{1}); }};
}

}  // namespace cakewire::modem
