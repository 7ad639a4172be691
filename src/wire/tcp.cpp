#include "cakewire/wire/tcp.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::wire {
namespace {

enum OptionKind : std::uint8_t { end_of_options = 0, padding = 1, sack = 5, timestamps = 8, md5 = 19 };

/// False if the option is not one that we understand.
bool read_option(TcpOptions& options, std::uint8_t kind, std::span<const std::uint8_t> value) {
    if (kind == timestamps && value.size() == 8) {
        options.timestamps = {load32(value.data()), load32(value.data() + 4)};
        return true;
    }
    if (kind == sack && value.size() % 8 == 0) {
        // The 40 bytes of options have room for four ranges at most.
        for (; !value.empty(); value = value.subspan(8)) {
            options.sack_ranges[options.sack_count++] = {load32(value.data()), load32(value.data() + 4)};
        }
        return true;
    }
    return kind == md5;
}

}  // namespace

TcpOptions TcpHeader::options() const {
    TcpOptions options;
    std::span rest{bytes_ + tcp_header_bytes, length() - tcp_header_bytes};
    while (!rest.empty() && rest[0] != end_of_options) {
        if (rest[0] == padding) {
            rest = rest.subspan(1);
            continue;
        }
        if (rest.size() < 2 || rest[1] < 2 || rest[1] > rest.size()) {
            options.has_others = true;
            break;
        }
        options.has_others |= !read_option(options, rest[0], rest.subspan(2, rest[1] - 2U));
        rest = rest.subspan(rest[1]);
    }
    return options;
}

}  // namespace cakewire::wire
