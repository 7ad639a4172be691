// The three ways in which SQM's settings are written down, read into one form.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace cakewire::config {

struct SqmOption {
    std::string name;  ///< as written
    std::string value;
    std::size_t line = 0;
};

struct SqmSection {
    std::string type;
    std::string name;
    std::map<std::string, SqmOption> options{};  ///< by their UCI names, in lower case
};

/// Throws UsageError, which gives the line.
std::vector<SqmSection> read_sqm_sections(std::string_view text);

}  // namespace cakewire::config
