// Takes apart what people paste: bare keywords, a whole tc command, or a line of `tc qdisc show`.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cakewire::config {

struct TcLine {
    /// Throws UsageError if the text is too long or not UTF-8.
    static TcLine parse(std::string_view text);

    std::vector<std::string> options;  ///< such as "-s"
    std::string verb;                  ///< such as "change"; empty if there is none
    std::string device;
    std::vector<std::string> words;  ///< the discipline, if named, and then its keywords
};

}  // namespace cakewire::config
