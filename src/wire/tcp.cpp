#include "cakewire/wire/tcp.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::wire {
namespace {

enum OptionKind : std::uint8_t { end_of_options = 0, padding = 1, sack = 5, timestamps = 8, md5 = 19 };

/// Adds one option to `options`. Returns false if it is not one that we understand.
bool read_option(TcpOptions& options, std::uint8_t kind, std::span<const std::uint8_t> value) {
    // Timestamps and SACK ranges are both pairs of 32-bit numbers.
    constexpr std::size_t pair_bytes = 8;
    if (kind == timestamps && value.size() == pair_bytes) {
        options.timestamps = {load32(value.data()), load32(value.data() + pair_bytes / 2)};
        return true;
    }
    if (kind == sack && value.size() % pair_bytes == 0) {
        // The 40 bytes of options have room for four ranges at most.
        for (; !value.empty(); value = value.subspan(pair_bytes)) {
            options.sack_ranges[options.sack_count] = {load32(value.data()),
                                                       load32(value.data() + pair_bytes / 2)};
            ++options.sack_count;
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
        // Any other option starts with its kind and its whole length.
        constexpr std::size_t head_bytes = 2;
        const std::size_t option_bytes = rest.size() < head_bytes ? 0 : rest[1];
        if (option_bytes < head_bytes || option_bytes > rest.size()) {
            options.has_others = true;
            break;
        }
        const bool understood = read_option(options, rest[0], rest.first(option_bytes).subspan(head_bytes));
        if (!understood) options.has_others = true;
        rest = rest.subspan(option_bytes);
    }
    return options;
}

}  // namespace cakewire::wire
