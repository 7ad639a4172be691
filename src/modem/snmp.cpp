// SNMP version 2c, through Net-SNMP's single sessions, which read no configuration file and no MIB.
#include <fmt/core.h>

// clang-format off
#include <net-snmp/net-snmp-config.h>
#include <net-snmp/net-snmp-includes.h>
// clang-format on

#include <map>
#include <memory>

#include "cakewire/base/errors.hpp"
#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"
#include "child.hpp"
#include "dsl_columns.hpp"
#include "endpoint.hpp"

namespace cakewire::modem {
namespace {

using Oid = std::vector<oid>;
using Numbers = PerDirection<std::uint64_t>;

Oid parse_oid(std::string_view text) {
    Oid name;
    for (const std::string_view part : text::split(text.substr(text.starts_with('.') ? 1 : 0), '.')) {
        const auto number = number_in<std::uint32_t>(part);
        if (!number || name.size() == MAX_OID_LEN) {
            name.clear();
            break;
        }
        name.push_back(*number);
    }
    if (name.size() < 2)
        throw UsageError{text::in_quotes(text) +
                         " is not an OID; give its numbers, as in 1.3.6.1.2.1.2.2.1.5.4"};
    return name;
}

/// Some modems give their rates as text.
std::optional<std::uint64_t> value_of(const netsnmp_variable_list& variable) {
    switch (variable.type) {
        case ASN_INTEGER: return static_cast<std::uint64_t>(std::max(*variable.val.integer, 0L));
        case ASN_GAUGE:
        case ASN_COUNTER: return static_cast<std::uint32_t>(*variable.val.integer);
        case ASN_COUNTER64:
            return std::uint64_t{variable.val.counter64->high} << 32U | variable.val.counter64->low;
        case ASN_OCTET_STR: break;
        default: return std::nullopt;
    }
    const std::string_view digits =
        text::trimmed({reinterpret_cast<char*>(variable.val.string), variable.val_len});
    return number_in<std::uint64_t>(digits);
}

class Session {
public:
    Session(const Endpoint& modem, std::string community) {
        constexpr std::uint16_t snmp_port = 161;
        std::string peer =
            (modem.is_ipv6() ? "udp6:" : "udp:") + modem.with_port(modem.port.value_or(snmp_port));
        netsnmp_session settings{};
        snmp_sess_init(&settings);
        settings.version = SNMP_VERSION_2c;
        settings.peername = peer.data();
        settings.community = reinterpret_cast<u_char*>(community.data());
        settings.community_len = community.size();
        settings.timeout = to_microseconds(1s);
        settings.retries = 2;
        session_.reset(snmp_sess_open(&settings));
        if (!session_) throw std::runtime_error{"the modem's address cannot be looked up, or reached"};
    }

    std::uint64_t get(const Oid& name, Direction direction) {
        const Pdu answer = ask(SNMP_MSG_GET, name);
        const std::optional<std::uint64_t> number = answer ? value_of(*answer->variables) : std::nullopt;
        if (!number)
            throw std::runtime_error{fmt::format("the modem has no number at --{}-oid", name_of(direction))};
        return *number;
    }

    /// The numbers in a table's column, by their indices.
    std::map<Oid, std::uint64_t> walk(const Oid& column) {
        constexpr int most_rows = 256;
        std::map<Oid, std::uint64_t> rows;
        Oid name = column;
        for (int row = 0; row < most_rows; ++row) {
            const Pdu answer = ask(SNMP_MSG_GETNEXT, name);
            if (!answer) break;
            const netsnmp_variable_list& variable = *answer->variables;
            const Oid next{variable.name, variable.name + variable.name_length};
            const auto [end_of_column, index] = std::ranges::mismatch(column, next);
            if (next <= name || end_of_column != column.end()) break;
            rows[Oid{index, next.end()}] = value_of(variable).value_or(0);
            name = next;
        }
        return rows;
    }

private:
    using Pdu = std::unique_ptr<netsnmp_pdu, decltype(&snmp_free_pdu)>;

    /// Returns null if the modem answers with an error.
    Pdu ask(int command, const Oid& name) {
        netsnmp_pdu* request = snmp_pdu_create(command);
        snmp_add_null_var(request, name.data(), name.size());
        netsnmp_pdu* response = nullptr;
        const int status = snmp_sess_synch_response(session_.get(), request, &response);
        Pdu answer{response, snmp_free_pdu};
        // An agent ignores a request with the wrong community.
        if (status != STAT_SUCCESS || !answer)
            throw std::runtime_error{"the modem does not answer (is SNMP on, and is the community right?)"};
        if (answer->errstat != SNMP_ERR_NOERROR || answer->variables == nullptr) answer.reset();
        return answer;
    }

    std::unique_ptr<std::remove_pointer_t<decltype(snmp_sess_open(nullptr))>, decltype(&snmp_sess_close)>
        session_{nullptr, snmp_sess_close};
};

/// Each interface's rates in RFC 5650's xdsl2ChStatusActDataRate, whose index ends in the unit that sends.
std::map<oid, Numbers> vdsl2_channels(Session& session) {
    constexpr oid from_provider = 1;
    constexpr oid from_home = 2;
    std::map<oid, Numbers> channels;
    for (const auto& [index, rate] : session.walk(parse_oid("1.3.6.1.2.1.10.251.1.2.2.1.2"))) {
        if (index.size() != 2) continue;
        if (index[1] == from_provider) channels[index[0]].down = rate;
        if (index[1] == from_home) channels[index[0]].up = rate;
    }
    return channels;
}

/// Likewise, in RFC 2662's adslAtucChanCurrTxRate and adslAturChanCurrTxRate.
std::map<oid, Numbers> adsl_channels(Session& session) {
    constexpr PerDirection<const char*> columns{"1.3.6.1.2.1.10.94.1.1.5.1.2", "1.3.6.1.2.1.10.94.1.1.4.1.2"};
    std::map<oid, Numbers> channels;
    for (const Direction direction : both_directions) {
        for (const auto& [index, rate] : session.walk(parse_oid(columns[direction])))
            channels[index.front()][direction] = rate;
    }
    return channels;
}

// A modem may list channels that are not in use, and the table of the other standard, with zeros.
Numbers from_standard_tables(Session& session, Rate unit) {
    bool has_a_table = false;
    for (const auto list_channels : {vdsl2_channels, adsl_channels}) {
        for (const auto& [interface, rates] : list_channels(session)) {
            has_a_table = true;
            if (rates.up == 0 || rates.down == 0) continue;
            return are_swapped({unit.times(static_cast<double>(rates.up)),
                                unit.times(static_cast<double>(rates.down))})
                       ? Numbers{rates.down, rates.up}
                       : rates;
        }
    }
    if (has_a_table) return {};
    throw std::runtime_error{"the modem has neither VDSL2's table nor ADSL's (give --down-oid and --up-oid)"};
}

}  // namespace

Source snmp_source(const std::string& address, const SnmpOptions& options, Rate unit) {
    const Endpoint modem = Endpoint::parse(address);
    std::optional<PerDirection<Oid>> oids;
    if (options.oids) oids = {parse_oid(options.oids->up), parse_oid(options.oids->down)};
    const auto ask = [modem, oids, unit, community = options.community]() -> Numbers {
        Session session{modem, community};
        if (!oids) return from_standard_tables(session, unit);
        return {session.get(oids->up, Direction::up), session.get(oids->down, Direction::down)};
    };
    return {"snmp " + address, [ask, unit] { return ask_in_child(ask, unit); }};
}

}  // namespace cakewire::modem
