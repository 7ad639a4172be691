// Cuts a stream into lines, in bounded memory: a line that is too long is reported once, and skipped.
#pragma once

#include <algorithm>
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

    /// Call next() until it returns nothing before feeding more.
    void feed(std::string_view bytes) { buffer_.append(bytes); }

    /// The stream has ended, which also ends its last line.
    void finish() { buffer_ += '\n'; }

    /// Returns nothing if no whole line is waiting.
    std::optional<Line> next() {
        if (skipping_) skip_to_line_end();
        if (skipping_) return std::nullopt;

        const std::size_t end = buffer_.find('\n', searched_);
        const std::size_t length = std::min(end, buffer_.size());
        if (length > text::longest_text_bytes) {
            skip_to_line_end();
            return Line{.text = "", .too_long = true};
        }
        if (end == std::string::npos) {
            searched_ = length;
            return std::nullopt;
        }
        Line line{buffer_.substr(0, length)};
        discard(length + 1);
        return line;
    }

private:
    /// Discards the buffer up to the end of its first line. If that end has not come yet, skipping goes on.
    void skip_to_line_end() {
        const std::size_t end = buffer_.find('\n');
        skipping_ = end == std::string::npos;
        discard(skipping_ ? buffer_.size() : end + 1);
    }

    /// Copies what is left, so that the memory of a long line is given back.
    void discard(std::size_t bytes) {
        buffer_ = buffer_.substr(bytes);
        searched_ = 0;
    }

    std::string buffer_;
    std::size_t searched_ = 0;  ///< this much of the buffer is known to hold no line end
    bool skipping_ = false;     ///< inside a line that has been reported as too long
};

}  // namespace cakewire::control
