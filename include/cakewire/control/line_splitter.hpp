// Cuts a stream into lines, in bounded memory: a line that is too long is reported once, and skipped.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "cakewire/text/text.hpp"

namespace cakewire::control {

class LineSplitter {
public:
    struct Line {
        std::string text;
        bool too_long = false;
    };

    /// Call next() until it gives nothing before feeding more.
    void feed(std::string_view bytes) { buffer_.append(bytes); }

    /// The stream has ended, which also ends its last line.
    void finish() { buffer_ += '\n'; }

    std::optional<Line> next() {
        for (;;) {
            const std::size_t end = buffer_.find('\n', searched_);
            const bool whole = end != std::string::npos;
            const std::size_t length = whole ? end : buffer_.size();
            const bool too_long = length > text::longest_text_bytes;
            searched_ = length;
            if (!whole && !too_long && !skipping_) return std::nullopt;

            Line line{too_long || skipping_ ? "" : buffer_.substr(0, length), too_long};
            buffer_ = buffer_.substr(whole ? length + 1 : length);
            searched_ = 0;
            if (!std::exchange(skipping_, !whole)) return line;
            if (!whole) return std::nullopt;
        }
    }

private:
    std::string buffer_;
    std::size_t searched_ = 0;
    bool skipping_ = false;
};

}  // namespace cakewire::control
