// Does to the appliance what one command of tc's would do to Linux.
// A qdisc shapes what leaves its device, so the WAN port means up and the LAN port means down.
#pragma once

#include "cakewire/base/direction.hpp"
#include "cakewire/config/tc_line.hpp"
#include "command.hpp"

namespace cakewire::tool {

struct TcOutput {
    bool json = false;
    bool pretty = false;
    bool statistics = false;
};

class TcStandIn {
public:
    TcStandIn(const os::CommandLine& line, TcOutput output) : line_{line}, output_{output} {}

    /// Throws if the command asks for something that cakewire does not do.
    void run(const config::TcLine& command) const;

private:
    struct Qdisc {
        std::string link;
        Direction direction;
        std::string device;
        std::string other_device;  ///< the port at which this direction's traffic arrives
        Json stats;
    };

    static Json as_tc_gives_it(const Qdisc& qdisc, bool with_device, bool with_counters);

    /// Connects for each call, since a batch may outlast the daemon.
    [[nodiscard]] std::vector<Qdisc> qdiscs() const;
    [[nodiscard]] Qdisc qdisc_of(const std::string& device) const;
    void show(const config::TcLine& command) const;
    void change_root(const config::TcLine& command) const;
    void change_ingress_hook(const config::TcLine& command) const;
    void change_filter(const config::TcLine& command) const;

    const os::CommandLine& line_;
    TcOutput output_;
};

}  // namespace cakewire::tool
