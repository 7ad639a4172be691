// Calls a running cakewired.
#pragma once

#include <filesystem>

#include "cakewire/config/json.hpp"
#include "cakewire/os/descriptor.hpp"

namespace cakewire::control {

class Client {
public:
    explicit Client(const std::filesystem::path& socket_path);

    /// Throws UsageError if the params are refused, and another exception if anything else goes wrong.
    Json call(const std::string& method, const Json& params = Json::object());

private:
    std::string read_line();

    os::Descriptor socket_;
    std::string received_;
};

}  // namespace cakewire::control
